package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	terminal "golang.org/x/term"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/internal/experiment/steering"
	"github.com/headroom/headroom/internal/present"
	"github.com/headroom/headroom/internal/present/doc"
	"github.com/headroom/headroom/internal/present/term"
)

func newAffinityApplyCommand(a *app, host *affinityHost) *cobra.Command {
	var yes bool
	var wait time.Duration
	var options affinity.ApplyOptions
	command := &cobra.Command{
		Use:   "apply [PLAN]",
		Short: "Make a plan's changes, so that they can be undone",
		Long: `Apply a plan file, or plan and apply in one go. A plan for another state of the host is
refused. The present values are journaled before the first write, each write is read
back, and a failure rolls everything back. A running irqbalance is told to leave the
plan's interrupts alone.

With --revert-after, a process of its own undoes the change unless 'affinity confirm'
comes in time, even if the terminal or the SSH connection is lost.`,
		Example: `  sudo headroom affinity apply --nic eth0
  sudo headroom affinity apply plan.json --yes --revert-after 60s`,
		Args: cobra.MaximumNArgs(1),
	}
	flags := addPlanFlags(command)
	command.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask first; needed when not on a terminal")
	command.Flags().Var(durationFlag(&options.RevertAfter), "revert-after",
		"undo the change unless it is confirmed within this time")
	command.Flags().Var(durationFlag(&wait), "wait", "wait this long for the NICs of --nic to appear and come up")
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx := command.Context()
		if command.Flags().Changed("revert-after") && options.RevertAfter <= 0 {
			return headroom.Invalid("--revert-after must be above 0").Try("leave it out for a change that stays")
		}
		target, err := host.open(ctx, a, "")
		if err == nil && wait > 0 {
			err = steering.AwaitNICs(ctx, target, flags.options.NICs, wait)
		}
		if err != nil {
			return err
		}
		plan, err := planToApply(ctx, a, target, flags, args)
		if err == nil && !yes {
			err = askToApply(ctx, a, target, plan)
		}
		if err != nil {
			return err
		}
		result, err := target.Apply(ctx, plan, options)
		if result != nil && yes {
			result.Warnings.Add(plan.Warnings...)
		}
		return emitOutcome(a, result, err, func(result *affinity.Result) *doc.Document {
			return present.AffinityApplied(result, host.arguments())
		})
	}
	return command
}

func planToApply(ctx context.Context, a *app, host steering.Steerer, flags *planFlags, args []string) (*affinity.Plan, error) {
	if len(args) == 0 {
		return flags.plan(ctx, host)
	}
	if name := flags.given(); name != "" {
		return nil, headroom.Invalid("--%s does not go with a plan file", name).Try("give the file or the flags")
	}
	return readPlan(ctx, a, args[0])
}

// askToApply shows the plan and returns nil if the user agrees to it.
func askToApply(ctx context.Context, a *app, host steering.Steerer, plan *affinity.Plan) error {
	if err := host.Check(plan); err != nil {
		return err
	}
	if input, ok := a.stdin.(*os.File); !ok || !terminal.IsTerminal(int(input.Fd())) {
		return headroom.Invalid("there is no terminal to ask on, so nothing was changed").Try("add --yes")
	}
	page := term.NewPage(a.stderr)
	present.AffinityPlan(plan).Draw(page)
	for _, warning := range plan.Warnings {
		page.Paragraph(term.Notice, "warning: ", warning)
	}
	fmt.Fprintf(a.stderr, "%s\nApply this? [y/N] ", page)
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(a.stdin).ReadString('\n')
		answer <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case word := <-answer:
		if word != "y" && word != "yes" {
			return errors.New("nothing was changed")
		}
		return nil
	}
}
