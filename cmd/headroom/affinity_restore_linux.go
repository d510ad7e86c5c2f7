package main

import (
	"github.com/spf13/cobra"

	"github.com/headroom/headroom/internal/experiment/steering"
	"github.com/headroom/headroom/internal/present"
)

func newAffinityRestoreCommand(a *app, host *affinityHost) *cobra.Command {
	var unconfirmed bool
	command := &cobra.Command{
		Use:   "restore",
		Short: "Undo everything that was applied",
		Long: `Bring back the state before the first apply: channels and RSS, every mask, the CPU that
each interrupt was delivered to, and irqbalance's list of bans. It also cleans up after
an apply that was killed. A journal from another boot or network namespace is never used.`,
		Example: `  sudo headroom affinity restore
  sudo headroom affinity restore --unconfirmed`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			undo := steering.Steerer.Restore
			if unconfirmed {
				undo = steering.Steerer.Revert
			}
			result, err := host.do(command.Context(), a, undo)
			return emitOutcome(a, result, err, present.AffinityRestored)
		},
	}
	command.Flags().BoolVar(&unconfirmed, "unconfirmed", false,
		"undo only the change that awaits confirmation or was cut short")
	return command
}
