package main

import (
	"github.com/spf13/cobra"

	"github.com/headroom/headroom/internal/experiment/steering"
	"github.com/headroom/headroom/internal/present"
)

func newAffinityVerifyCommand(a *app, host *affinityHost) *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check that what was applied still holds",
		Long: `Compare the host with what was applied. Drivers, irqbalance and CPU hotplug all change
these settings. The exit status is 1 if any has drifted, or a queue has appeared since.
It needs no privileges.`,
		Example: "  headroom affinity verify",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			result, err := host.do(command.Context(), a, steering.Steerer.Verify)
			return emitOutcome(a, result, err, present.AffinityVerified)
		},
	}
}
