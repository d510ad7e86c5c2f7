package main

import "github.com/spf13/cobra"

// offlineCommands work on files alone, on any system.
func offlineCommands(a *app) []*cobra.Command {
	return []*cobra.Command{
		newVersionCommand(a),
		newFitCommand(a),
		newPredictCommand(a),
		newSimulateCommand(a),
		newProbeCommand(a),
		newDiagnoseCommand(a),
		newReportCommand(a),
		newCompareCommand(a),
		newExportCommand(a),
		newImportCommand(a),
		newMergeCommand(a),
		newManPagesCommand(),
	}
}
