package main

import "github.com/spf13/cobra"

// platformCommands need a Linux kernel.
func platformCommands(a *app) []*cobra.Command {
	return []*cobra.Command{
		newLoadCommand(a),
		newProfileCommand(a),
		newSweepCommand(a),
		newAgentCommand(a),
		newServeCommand(a),
		newAffinityCommand(a),
		newTuneCommand(a),
		newLabCommand(a),
	}
}
