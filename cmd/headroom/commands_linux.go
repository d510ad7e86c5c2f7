package main

import "github.com/spf13/cobra"

// platformCommands need a Linux kernel.
func platformCommands(a *app) []*cobra.Command {
	return []*cobra.Command{
		newDemoCommand(a),
		newLoadCommand(a),
		newProfileCommand(a),
		newSweepCommand(a),
		newDoctorCommand(a),
		newAgentCommand(a),
		newServeCommand(a),
		newAffinityCommand(a),
		newTuneCommand(a),
		newLabCommand(a),
	}
}
