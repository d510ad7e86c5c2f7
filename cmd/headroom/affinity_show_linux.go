package main

import (
	"cmp"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/cmd/headroom/internal/view"
	"github.com/headroom/headroom/internal/topology"
)

func newAffinityShowCommand(a *app, host *affinity.Host) *cobra.Command {
	var from string
	var nics []string
	interval := time.Second
	command := &cobra.Command{
		Use:   "show",
		Short: "Show each NIC's queues, interrupts and CPUs",
		Long: `Show each NIC's queues with their interrupts, the CPUs that each interrupt may go to
and does go to, its rate, and RPS, RFS and XPS. It needs no privileges.`,
		Example: `  headroom affinity show
  headroom affinity show --nic bond0 --interval 5s
  headroom affinity show --from capture`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			root := cmp.Or(from, host.Root)
			seen, err := affinity.ReadTopology(root)
			if err != nil {
				return err
			}
			if len(nics) > 0 {
				if seen.NICs, err = seen.Select(nics...); err != nil {
					return err
				}
			}
			if from != "" {
				interval = 0
			}
			activity, err := topology.Watch(command.Context(), root, &seen.Host, interval)
			if err != nil {
				return err
			}
			return emit(a, view.Placement{Topology: seen, Activity: activity}, seen.Warnings, view.AffinityShow)
		},
	}
	flags := command.Flags()
	flags.StringVar(&from, "from", "", "read a capture `directory` instead of this host")
	flags.StringArrayVar(&nics, "nic", nil, "`name` of a NIC, bond or VLAN; repeat for several (default: all)")
	flags.Var(durationFlag(&interval), "interval", "time over which rates are taken; 0 for none")
	command.MarkFlagsMutuallyExclusive("from", "interval")
	return command
}
