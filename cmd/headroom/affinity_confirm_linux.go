package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/internal/experiment/steering"
	"github.com/headroom/headroom/internal/present"
	"github.com/headroom/headroom/internal/present/doc"
)

func newAffinityConfirmCommand(a *app, host *affinityHost) *cobra.Command {
	return &cobra.Command{
		Use:   "confirm",
		Short: "Keep a change that was applied with --revert-after",
		Long: `Keep a change that was applied with --revert-after. 'affinity restore' still undoes it.
The exit status is 1 if no change awaits confirmation, as when the time has run out.`,
		Example: "  sudo headroom affinity confirm",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			result, err := host.do(command.Context(), a, steering.Steerer.Confirm)
			return emitOutcome(a, result, err, func(result *affinity.Result) *doc.Document {
				return present.AffinityConfirmed(result, host.arguments())
			})
		},
	}
}

func newAffinityGuardCommand(a *app, host *affinityHost) *cobra.Command {
	return &cobra.Command{
		Use:    "guard",
		Short:  "Undo an unconfirmed change when its time is up (started by apply)",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			// A login session ends with SIGTERM and SIGHUP. The first starts the
			// revert, and the second must not cut it short.
			signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			return host.Guard(command.Context(), a.stdout)
		},
	}
}
