package probes

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/internal/linux/topology"
)

// DiagnoseOptions say what else ran on the host.
type DiagnoseOptions struct {
	// GeneratorCPUs are those on which a load generator ran. They are left out. If
	// they are all that the host has, busy cores are not blamed on the server.
	GeneratorCPUs []int `json:"generator_cpus,omitempty"`
	// Sustained, if known, is a window with about the most load that the server kept up with. Of tiers
	// that fill cores together, the one that took most there is named: in an overload, a proxy
	// may spend as much again on the connections that pile up.
	Sustained *Delta `json:"-"`
}

// shortestWindow is the least time, in seconds, in which ticks can show a share.
// It is a little under half a second, since a window of that length may lack a tick.
const shortestWindow = 0.45

// Diagnose ranks what limited a host in a window. It reads nothing but its
// arguments. With a zero Host it goes by the names of the window's interrupts.
func Diagnose(window Delta, host Host, options DiagnoseOptions) Diagnosis {
	e := newDiagnoser(window, host, options)
	for _, check := range []func(){
		e.checkSoftirq, e.checkConcentration, e.checkFlows, e.checkSingleQueues, e.checkNodes,
		e.checkHotQueues, e.checkOtherDevices, e.checkReceiveRuns, e.checkBudget, e.checkKernelThreads,
		e.checkSaturation, e.checkSteal, e.checkThrottling, e.checkDisk, e.checkPressure,
		e.checkBacklog, e.checkNICDrops, e.checkUDP, e.checkListeners, e.checkRetransmits,
		e.checkParts, // last, since it adds to the other findings
	} {
		check()
	}
	slices.SortStableFunc(e.findings, func(a, b Finding) int {
		return cmp.Or(a.Severity.rank()-b.Severity.rank(),
			slices.Index(causesFirst, a.Kind)-slices.Index(causesFirst, b.Kind))
	})
	if len(e.findings) == 0 {
		e.add(e.nothingFound())
	}
	e.qualify()
	return Diagnosis{Findings: e.findings, Timing: window.Timing, Timed: len(e.cores) > 0, Warnings: e.warnings}
}

// diagnoser collects the findings about one window.
type diagnoser struct {
	Delta
	host      Host
	generator []int     // the CPUs left out
	shared    bool      // the generator ran on all of them, so none is left out
	cores     []core    // those judged on time
	hot       []int     // those of a softirq bottleneck
	tiers     []TierUse // those that were watched, the busiest first
	sustained []TierUse // the same in DiagnoseOptions.Sustained
	nics      []*nicLoad
	findings  []Finding
	warnings  headroom.Warnings
}

// core is a CPU's time by the best figures at hand.
type core struct {
	CPU
	busy      float64
	interrupt float64 // in hard and soft interrupts
}

func newDiagnoser(window Delta, host Host, options DiagnoseOptions) *diagnoser {
	e := &diagnoser{Delta: window, host: host, generator: cpuset.Of(options.GeneratorCPUs...)}
	if len(cpuset.Without(e.ids(), e.generator)) == 0 && len(e.generator) > 0 {
		e.generator, e.shared = nil, true
	}
	if options.Sustained != nil {
		e.sustained = options.Sustained.TierUses(e.generator)
	}
	for _, cpu := range window.CPUs {
		if cpuset.Has(e.generator, cpu.ID) || !cpu.Idle.Known() || cpu.Seconds < shortestWindow {
			continue
		}
		c := core{cpu, float64(cpu.Busy()), float64(cpu.IRQ + cpu.SoftirqShare().Value)}
		if cpu.Exact != nil {
			// Ticks miss what runs while the tick is stopped.
			others := (cpu.User + cpu.System + cpu.IRQ + cpu.Steal) * cpu.Seconds / max(window.Seconds, cpu.Seconds)
			c.busy = min(1, max(c.busy, cpu.Exact.Share+float64(others)))
		}
		e.cores = append(e.cores, c)
	}
	if len(host.NICs) == 0 {
		e.host.NICs = nicsByName(window)
	}
	e.nics, e.tiers = nicLoads(window, e.host.NICs), e.watchedTiers()
	return e
}

func (e *diagnoser) ids() []int {
	ids := make([]int, len(e.CPUs))
	for i, cpu := range e.CPUs {
		ids[i] = cpu.ID
	}
	return ids
}

func nicsByName(window Delta) []NIC {
	var lines []topology.Line
	for _, line := range window.Interrupts {
		if number, err := strconv.Atoi(line.IRQ); err == nil {
			lines = append(lines, topology.Line{Number: number, Actions: strings.Split(line.Name, ", "),
				Fired: line.Total > 0})
		}
	}
	return nicsOf(topology.FromLines(nil, lines))
}

func (e *diagnoser) add(f Finding) {
	f.CPUs, f.Evidence, f.Origins = append([]int{}, f.CPUs...), append([]string{}, f.Evidence...), append([]Origin{},
		f.Origins...)
	e.findings = append(e.findings, f)
}

// split parts the judged cores into those that pass a test and the rest.
func (e *diagnoser) split(test func(core) bool) (chosen, rest []core) {
	for _, c := range e.cores {
		if test(c) {
			chosen = append(chosen, c)
		} else {
			rest = append(rest, c)
		}
	}
	return chosen, rest
}

func idsOf(cores []core) []int {
	ids := make([]int, len(cores))
	for i, c := range cores {
		ids[i] = c.ID
	}
	return ids
}

func mean(cores []core, of func(core) float64) float64 {
	var sum float64
	for _, c := range cores {
		sum += of(c)
	}
	return sum / float64(len(cores))
}

func busyOf(c core) float64      { return c.busy }
func interruptOf(c core) float64 { return c.interrupt }

func ratio(part, whole uint64) float64 { return float64(part) / float64(max(1, whole)) }

// counted writes a count, with its rate where the window has a length.
func (e *diagnoser) counted(count uint64, things string) string {
	text := units.Count(count) + " " + things
	switch {
	case e.SinceBoot:
		return text + " since boot"
	case e.Seconds > 0:
		return text + " (" + units.Rate(float64(count)/float64(e.Seconds)) + ")"
	}
	return text
}

func (e *diagnoser) nothingFound() Finding {
	f := Finding{
		Kind: NothingFound, Severity: Info, Summary: "Nothing found: " +
			"no sign of a limit on this host in what could be read",
		Advice: "If the server is slow all the same, it waits for something else: a lock, " +
			"a pool of workers or a back end. " +
			"Make sure that the load shows the trouble.",
		Command: "headroom diagnose --process NAME",
	}
	if e.Threads != nil {
		f.Command = "headroom sweep URL"
	}
	if len(e.cores) == 0 {
		f.Summary = "Nothing found, but CPU time could not be judged"
		f.Advice = "Counts alone cannot show that a core is full. Watch the host under load, " +
			"or take two whole captures of it some seconds apart."
		f.Command = "headroom probe --save DIR"
	} else {
		busiest := slices.MaxFunc(e.cores, func(a, b core) int { return cmp.Compare(a.busy, b.busy) })
		most := slices.MaxFunc(e.cores, func(a, b core) int { return cmp.Compare(a.interrupt, b.interrupt) })
		f.notef("The busiest core, CPU %d, is %s busy, and none spends more than %s in interrupts and softirqs.",
			busiest.ID, units.Percent(busiest.busy), units.Percent(most.interrupt))
	}
	if all := poolOf(e.nics); all.total > 0 {
		top := all.top()
		f.notef("Of %s, CPU %d takes the most: %s.", e.counted(all.total, "network interrupts"), top,
			units.Percent(all.share(top)))
	}
	runs := e.receiveRuns()
	if top := runs.top(); e.brisk(runs.total) {
		f.notef("Of %s, CPU %d has the most: %s.", e.counted(runs.total, "runs of NET_RX"), top,
			units.Percent(runs.share(top)))
	}
	if e.Has(SourceSoftnet) {
		f.notef("No packet was dropped at a full backlog.")
	}
	return f
}

// qualify warns of what the findings could not take in.
func (e *diagnoser) qualify() {
	e.warnings.Add(e.Warnings...)
	var unchecked []string
	for _, need := range []struct {
		source Source
		check  string
	}{
		{SourceTime, "CPU and softirq time (stat)"},
		{SourceInterrupts, "where interrupts land (interrupts)"},
		{SourceSoftnet, "backlog drops (softnet_stat)"},
		{SourceTCP, "listen overflows and retransmits (snmp, netstat)"},
	} {
		if !e.Has(need.source) {
			unchecked = append(unchecked, need.check)
		}
	}
	if len(unchecked) > 0 {
		e.warnings.Addf("not checked, for want of the files: %s", strings.Join(unchecked, "; "))
	}
	switch {
	case e.SinceBoot:
		e.warnings.Add("these are totals since boot, which hide peaks, remember old settings and wrap at 32 bits: " +
			"two captures under load tell more")
	case e.Has(SourceTime) && len(e.cores) == 0:
		e.warnings.Addf("CPU time was not judged: the window is shorter than %s", units.Time(shortestWindow))
	}
	if e.shared {
		e.warnings.Add("the load generator ran on the same cores as the server, so the figures include its work")
	}
	unseen, _ := e.split(func(c core) bool { return c.Exact == nil && !e.SinceBoot && c.Seconds < 0.8*e.Seconds })
	if len(unseen) > 0 {
		e.warnings.Addf("ticks cover under 80%% of the window on %s, so softirq time may be too low: as root, "+
			"eBPF clocks it", cpuWords(idsOf(unseen)))
	}
	for _, nic := range e.nics {
		if nic.Threaded {
			e.warnings.Addf("%s polls in kernel threads, so its receive work shows as system time and not as softirq",
				nic.Name)
		}
	}
}
