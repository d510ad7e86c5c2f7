package experiment

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/linux/serverproc"
	"github.com/headroom/headroom/internal/results/rundir"
	"github.com/headroom/headroom/internal/testbed/lab"
	"github.com/headroom/headroom/internal/workload"
	"github.com/headroom/headroom/loadgen"
	"github.com/headroom/headroom/probes"
)

// Target is where a load goes.
type Target struct {
	Network string       // tcp, udp or unix
	Address string       // as it is dialled
	IPs     []netip.Addr // those of its host, as far as this machine can look them up
}

// TargetOf returns the target of a load's first request.
func TargetOf(ctx context.Context, load loadgen.Config) Target {
	var target Target
	target.Network, target.Address = workload.Endpoint(load)
	if host, _, err := net.SplitHostPort(target.Address); err == nil && target.Network != "unix" {
		ips, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		for _, ip := range ips {
			target.IPs = append(target.IPs, ip.Unmap())
		}
	}
	return target
}

// IsLoopback reports whether each host reaches itself at the target.
func (t Target) IsLoopback() bool {
	return t.Network == "unix" || slices.ContainsFunc(t.IPs, func(ip netip.Addr) bool {
		return ip.IsLoopback() || ip.IsUnspecified()
	})
}

// IsThisHost reports whether other hosts reach this machine, or its lab, at the target.
func (t Target) IsThisHost() bool {
	own, _ := net.InterfaceAddrs()
	return t.inLab() || slices.ContainsFunc(own, func(address net.Addr) bool {
		prefix, err := netip.ParsePrefix(address.String())
		return err == nil && !prefix.Addr().IsLoopback() && slices.Contains(t.IPs, prefix.Addr())
	})
}

func (t Target) inLab() bool {
	return slices.ContainsFunc(t.IPs, func(ip netip.Addr) bool { return lab.Serves(ip.String()) })
}

// FindServer looks on this machine for the processes that the options name, or else
// for those that listen at the target.
func FindServer(target Target, options probes.Options) (server serverproc.Server) {
	query := serverproc.Query{Network: target.Network, Address: target.Address, PIDs: options.PIDs,
		Names: options.Processes}
	if target.inLab() {
		query.NetworkOf = 1
	}
	_, port, _ := net.SplitHostPort(target.Address)
	for _, ip := range target.IPs {
		query.Address = net.JoinHostPort(ip.String(), port)
		if server = serverproc.Find("/proc", query); !server.Absent {
			break
		}
	}
	if len(target.IPs) == 0 {
		server = serverproc.Find("/proc", query)
	}
	return server
}

// findServer looks for the server unless it is known already, and keeps the generator off its CPUs.
func (r *Runner) findServer(ctx context.Context) error {
	if r.server != nil && !r.server.Absent {
		return nil
	}
	server, err := r.Host.FindServer(ctx, TargetOf(ctx, r.Load))
	if err != nil {
		return err
	}
	if r.server = &server; len(server.Pinned) > 0 && !r.GeneratorElsewhere {
		r.serverCPUs = server.Pinned
	}
	return nil
}

// watchServer starts to sample the host and the server's processes. It looks for
// those again if they have ended, as they do when a server is restarted.
func (r *Runner) watchServer(ctx context.Context, deliver func(probes.Delta)) (Watcher, error) {
	for try := 1; ; try++ {
		if err := r.findServer(ctx); err != nil {
			return nil, err
		}
		// The watcher outlives an interrupt, so that it is stopped in one place.
		watcher, err := r.Host.WithProcesses(r.server.PIDs).Watch(context.WithoutCancel(ctx), deliver)
		if _, ended := errors.AsType[*headroom.InputError](err); !ended || try == 2 {
			return watcher, err
		}
		r.forgetServer()
	}
}

// keepPlace leaves a server that is not pinned the half of the host on which the
// generator has not begun, so that the two do not trade places between steps.
func (r *Runner) keepPlace(generatorCPUs []int) {
	host := r.Store.Run().Manifest.Host
	if len(r.serverCPUs) == 0 && len(generatorCPUs) > 0 && host != nil && !r.GeneratorElsewhere {
		free := cpuset.Without(host.CPUs, generatorCPUs)
		r.serverCPUs = free[:min(len(free), (len(host.CPUs)+1)/2)]
	}
}

// leastExpiry is the seconds for which a cache's keys last by default, whatever the length of the load.
const leastExpiry = 3600

// config returns the load of a step.
func (r *Runner) config(plan rundir.Plan) loadgen.Config {
	config := plan.Config(r.Load)
	config.AvoidCPUs = r.serverCPUs
	config.Cache.NoFill = config.Cache.NoFill ||
		time.Since(r.filledAt).Seconds()+config.Warmup+config.Duration < cmp.Or(config.Cache.Expiry, leastExpiry)/2
	return config
}

// noteFilled remembers when a cache got its keys, as filling it before every slice can take longer than the slice.
func (r *Runner) noteFilled(result *loadgen.Result) {
	switch {
	case result == nil || result.HitRatio == nil || *result.HitRatio <= 0.99:
		r.filledAt = time.Time{}
	case result.Filled > 0:
		r.filledAt = time.Now()
	}
}

// forgetServer is for when the server has, or may have, other processes than before.
func (r *Runner) forgetServer() { r.server, r.filledAt = nil, time.Time{} }

// timerCPUs returns where pauses are timed: on the server's CPUs, but not on the
// generator's, whose pace a timer would disturb.
func (r *Runner) timerCPUs(generatorCPUs []int) []int {
	cpus := cpuset.Without(r.server.Pinned, generatorCPUs)
	if host := r.Store.Run().Manifest.Host; len(cpus) == 0 && host != nil {
		cpus = cpuset.Without(host.CPUs, generatorCPUs)
	}
	return cpus
}
