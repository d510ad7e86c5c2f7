package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/internal/experiment/steering"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/present/doc"
	"github.com/headroom/headroom/internal/testbed/lab"
)

func newAffinityCommand(a *app) *cobra.Command {
	host := &affinityHost{affinity.Host{Root: lab.Root()}, &serverFlags{}}
	command := &cobra.Command{
		Use:     "affinity",
		Short:   "Show, change and restore which CPUs do the network's work",
		GroupID: groupHost,
		Long: `Place NICs' interrupts, RPS, RFS and XPS, and a server's threads. Every change is
journaled before it is made, and 'restore' undoes it. 'headroom tune' measures
whether a change helps.`,
		Example: `  headroom affinity show
  headroom affinity plan --nic eth0
  sudo headroom affinity apply --nic eth0 --revert-after 60s
  sudo headroom affinity confirm
  sudo headroom affinity restore
  headroom affinity apply --server ssh://web1 --sudo --nic eth0`,
	}
	addStateDirFlag(command.PersistentFlags(), &host.Host)
	command.PersistentFlags().StringVar(&host.Root, "root", host.Root,
		"`directory` that holds proc and sys; name a capture to rehearse on its files")
	host.server.add(command.PersistentFlags(), "work on")
	return parent(command,
		newAffinityShowCommand(a, host),
		newAffinityPlanCommand(a, host),
		newAffinityApplyCommand(a, host),
		newAffinityConfirmCommand(a, host),
		newAffinityVerifyCommand(a, host),
		newAffinityRestoreCommand(a, host),
		newAffinityPersistCommand(a, host),
		newAffinityGuardCommand(a, host),
	)
}

func addStateDirFlag(flags *pflag.FlagSet, host *affinity.Host) {
	flags.StringVar(&host.StateDir, "state-dir", "",
		"`directory` of the undo journal and the lock (default /run/headroom)")
}

func addReconfigureFlag(flags *pflag.FlagSet, reconfigure *bool) {
	flags.BoolVar(reconfigure, "reconfigure", false,
		"also turn on more channels, even out the RSS table and hash UDP's ports; this may reset the link")
}

// planFlags are the flags that describe a plan.
type planFlags struct {
	options   affinity.Options
	pids      []int
	processes []string
	set       *pflag.FlagSet
}

func addPlanFlags(command *cobra.Command) *planFlags {
	f := &planFlags{set: pflag.NewFlagSet("plan", pflag.ContinueOnError)}
	f.set.StringVar((*string)(&f.options.Policy), "policy", string(affinity.Spread), "spread, isolate, rps or single")
	f.set.StringArrayVar(&f.options.NICs, "nic", nil,
		"`name` of a NIC, bond or VLAN; repeat for several (default: all that are up)")
	f.set.Var(cpusFlag(&f.options.CPUs), "cpus",
		"CPUs that may do network work, like 0-3,8 (default: all that are not reserved)")
	f.set.BoolVar(&f.options.RFS, "rfs", false, "have packets follow the thread that reads them")
	addReconfigureFlag(f.set, &f.options.Reconfigure)
	f.set.IntSliceVar(&f.pids, "pid", nil, "`id` of a server process whose threads are placed; repeat for several")
	f.set.StringArrayVar(&f.processes, "process", nil, "the same, by process `name`")
	f.set.BoolVar(&f.options.Pin, "pin", false, "pin the server's threads one to a core")
	command.Flags().AddFlagSet(f.set)
	policies := []string{string(affinity.Spread), string(affinity.Isolate), string(affinity.RPS),
		string(affinity.Single)}
	_ = command.RegisterFlagCompletionFunc("policy",
		cobra.FixedCompletions(policies, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	return f
}

// given returns the name of one of these flags that is on the command line, or "".
func (f *planFlags) given() (name string) {
	f.set.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			name = flag.Name
		}
	})
	return name
}

func (f *planFlags) validate() error {
	if f.set.Changed("cpus") && len(f.options.CPUs) == 0 {
		return headroom.Invalid("--cpus is empty").Try("write a list like 0-3,8")
	}
	if len(f.pids)+len(f.processes) > 0 && !f.options.Pin && f.options.Policy != affinity.Isolate {
		return headroom.Invalid("the policy %s does not move threads",
			f.options.Policy).Try("add --pin, or use --policy isolate")
	}
	return f.options.Validate()
}

// plan plans for the host as it is now.
func (f *planFlags) plan(ctx context.Context, host steering.Steerer) (*affinity.Plan, error) {
	if err := f.validate(); err != nil {
		return nil, err
	}
	return host.NewPlan(ctx, f.options, f.pids, f.processes)
}

// planArguments writes options as flags.
func planArguments(options affinity.Options, processes []string) []string {
	args := []string{"--policy", string(options.Policy)}
	for _, nic := range options.NICs {
		args = append(args, "--nic", nic)
	}
	if len(options.CPUs) > 0 {
		args = append(args, "--cpus", cpuset.Format(options.CPUs))
	}
	for _, process := range processes {
		args = append(args, "--process", process)
	}
	if options.RFS {
		args = append(args, "--rfs")
	}
	if options.Pin {
		args = append(args, "--pin")
	}
	if options.Reconfigure {
		args = append(args, "--reconfigure")
	}
	return args
}

// emitOutcome prints what was done, also when it ended in an error.
func emitOutcome(a *app, result *affinity.Result, err error, show func(*affinity.Result) *doc.Document) error {
	if result == nil {
		return err
	}
	return cmp.Or(err, emit(a, result, result.Warnings, show))
}
