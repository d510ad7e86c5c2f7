package main

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/headroom/headroom/cmd/headroom/internal/view"
	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/internal/refserver"
)

func newServeCommand(a *app) *cobra.Command {
	config := refserver.Default()
	config.Listen = "127.0.0.1:8080"
	var service string
	var lifetime time.Duration
	command := &cobra.Command{
		Use:     "serve",
		Short:   "Run a reference server whose parameters are known",
		GroupID: groupMeasure,
		Long: `Serve HTTP as a multi-threaded server with a known speedup: m busy threads together
complete mu (1 + alpha (min(m, saturation) - 1)) requests a second. Further requests
wait in a buffer, and one that finds it full is answered 503. The sharing is emulated
in time, so it holds for any m on any number of cores.

The address is printed at the start (on stderr with --json), and statistics at the end.`,
		Example: `  headroom serve --mu 500 --alpha 0.14 --saturation 23
  headroom serve --threads 1 --buffer 9 --service lognormal:scv=4 --duration 1m
  headroom serve --burn-cpu --mu 2k --listen 127.0.0.1:0`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if config.Service, err = dist.Parse(service); err != nil {
				return err
			}
			mean := dist.Mean(config.Service)
			if !command.Flags().Changed("mu") && (math.Abs(mean-1) > 1e-9 || strings.Contains(service, "mean")) {
				config.Mu = 1 / mean
			}
			return serve(command.Context(), a, config, lifetime)
		},
	}
	flags := command.Flags()
	flags.StringVar(&config.Listen, "listen", config.Listen, "`address` to listen on; port 0 picks a free one")
	flags.Var(rateFlag(&config.Mu), "mu", "requests a second with one busy thread")
	flags.Float64Var(&config.Alpha, "alpha", config.Alpha, "gain from each further busy thread, 0 to 1")
	flags.Float64Var(&config.Saturation, "saturation", config.Saturation, "busy threads beyond which nothing is gained")
	flags.IntVar(&config.Threads, "threads", config.Threads, "requests served at once")
	flags.IntVar(&config.Buffer, "buffer", config.Buffer, "requests that may wait for a thread")
	flags.StringVar(&service, "service", "exponential", "`distribution` of service times, such as deterministic or lognormal:scv=4; --mu rescales it")
	flags.BoolVar(&config.BurnCPU, "burn-cpu", false, "spend each service time on a real core instead of emulating it")
	flags.Uint64Var(&config.Seed, "seed", config.Seed, "seed of the service times")
	flags.Var(durationFlag(&lifetime), "duration", "stop after this long (default: at Ctrl-C)")
	command.MarkFlagsMutuallyExclusive("burn-cpu", "alpha")
	command.MarkFlagsMutuallyExclusive("burn-cpu", "saturation")
	return command
}

func serve(ctx context.Context, a *app, config refserver.Config, lifetime time.Duration) error {
	server, err := refserver.Start(ctx, config)
	if err != nil {
		return err
	}
	announce := a.stdout
	if a.json {
		announce = a.stderr
	}
	fmt.Fprintf(announce, "listening on %s\n", server.URL())
	var over <-chan time.Time
	if lifetime > 0 {
		over = time.After(lifetime)
	}
	select {
	case <-over:
	case <-ctx.Done():
	case <-server.Done():
	}
	stats, err := server.Close()
	if err != nil {
		return err
	}
	if err := emit(a, stats, stats.Warnings, view.Serve); err != nil {
		return err
	}
	if ctx.Err() != nil {
		return &exitError{status: exitInterrupted}
	}
	return nil
}
