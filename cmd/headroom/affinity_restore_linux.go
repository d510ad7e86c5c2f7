package main

import (
	"github.com/spf13/cobra"

	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/cmd/headroom/internal/view"
)

func newAffinityRestoreCommand(a *app, host *affinity.Host) *cobra.Command {
	var unconfirmed bool
	command := &cobra.Command{
		Use:   "restore",
		Short: "Undo everything that was applied",
		Long: `Bring back the state before the first apply: every mask, the CPU that each interrupt was
delivered to, and irqbalance's list of bans. It also cleans up after an apply that was
killed. A journal from another boot or network namespace is never used.`,
		Example: `  sudo headroom affinity restore
  sudo headroom affinity restore --unconfirmed`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			undo := host.Restore
			if unconfirmed {
				undo = host.Revert
			}
			result, err := undo(command.Context())
			return emitOutcome(a, result, err, view.AffinityRestored)
		},
	}
	command.Flags().BoolVar(&unconfirmed, "unconfirmed", false, "undo only the change that awaits confirmation or was cut short")
	return command
}
