package main

import (
	"github.com/spf13/cobra"

	"github.com/headroom/headroom/internal/level"
)

// newAgentCommand holds what one headroom asks of another, here or over SSH. Both
// ends are always the same build, so none of it is part of the contract.
func newAgentCommand(a *app) *cobra.Command {
	return parent(&cobra.Command{Use: "agent", Hidden: true},
		&cobra.Command{
			Use:  "level",
			Args: cobra.NoArgs,
			RunE: func(command *cobra.Command, _ []string) error {
				return level.Keep(command.Context(), a.stdin, a.stdout)
			},
		},
	)
}
