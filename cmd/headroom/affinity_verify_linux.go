package main

import (
	"github.com/spf13/cobra"

	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/cmd/headroom/internal/view"
)

func newAffinityVerifyCommand(a *app, host *affinity.Host) *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check that what was applied still holds",
		Long: `Compare the host with what was applied. Drivers, irqbalance and CPU hotplug all change
these settings. The exit status is 1 if any has drifted. It needs no privileges.`,
		Example: "  headroom affinity verify",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			result, err := host.Verify(command.Context())
			return emitOutcome(a, result, err, view.AffinityVerified)
		},
	}
}
