package probes

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/headroom/headroom/internal/base/containers"
	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/base/utilization"
	"github.com/headroom/headroom/internal/linux/cpuset"
	"github.com/headroom/headroom/probes/internal/tasks"
)

// The kinds of finding that need to know the server's processes, or its load.
const (
	// OtherProgram is work on the server's cores that is not the server's.
	OtherProgram Kind = "other-program"
	// DiskWait is a tier that spends its time waiting for storage.
	DiskWait Kind = "disk-wait"
	// ConcurrencyLimit is throughput that stops while cores are idle. Only a sweep can show it.
	ConcurrencyLimit Kind = "concurrency-limit"
	// RateLimited is throughput that stops because the excess is refused or held back. Only a sweep can show it.
	RateLimited Kind = "rate-limited"
	// HostPauses and ServerPauses are times at which all of the host, or only the
	// server, stood still. They are found from a load, and not by [Diagnose].
	HostPauses   Kind = "host-pauses"
	ServerPauses Kind = "server-pauses"
)

const (
	// intruding is the share of a tier's cores from which other work is a finding, unless they have time to spare.
	intruding = 0.25
	// heldBack is how many of the server's threads must be waiting for a core, on
	// average, for other work to be its limit.
	heldBack = 0.25
	// noticeable is the least use, in cores, that matters.
	noticeable = 0.1
	// stalledOnDisk is the share of time in which a tier waits for a disk from which that is a finding.
	stalledOnDisk = 0.25
)

// watchedTiers returns the tiers of which it is known where they may run, the busiest first.
func (e *diagnoser) watchedTiers() []TierUse {
	tiers := slices.DeleteFunc(e.TierUses(e.generator), func(u TierUse) bool { return len(u.Allowed) == 0 })
	slices.SortStableFunc(tiers, func(a, b TierUse) int { return cmp.Compare(b.Used, a.Used) })
	return tiers
}

// coreSet is the cores on which some tier may run, and who had them. Amounts are in cores.
type coreSet struct {
	cores []core
	ids   []int
	tiers []TierUse // those that ran there, the one with the most time first

	busy                  float64 // as a share
	used, waiting, others float64
}

func (e *diagnoser) coresOf(tier TierUse) coreSet {
	var set coreSet
	set.cores, _ = e.split(func(c core) bool { return cpuset.Has(tier.Allowed, c.ID) })
	set.ids, set.busy = idsOf(set.cores), mean(set.cores, busyOf)
	for _, other := range e.tiers {
		if on := other.On(set.ids); on > 0 {
			set.tiers, set.used = append(set.tiers, other), set.used+on
			set.waiting += other.Waiting * on / other.Used
		}
	}
	slices.SortStableFunc(set.tiers, func(a, b TierUse) int {
		return cmp.Or(cmp.Compare(e.sustainedOn(b, set.ids), e.sustainedOn(a, set.ids)), cmp.Compare(b.On(set.ids), a.On(set.ids)))
	})
	for _, c := range set.cores {
		set.others += max(float64(c.User+c.System), c.busy-c.interrupt-float64(c.Steal))
	}
	for _, thread := range e.KernelThreads {
		if strings.HasPrefix(thread.Name, tasks.NAPIThread) && cpuset.Has(set.ids, thread.CPU) {
			set.others -= thread.Seconds / float64(e.Seconds) // the server's own packets
		}
	}
	set.others = max(0, set.others-set.used)
	return set
}

// sustainedOn returns what a tier took of some CPUs under a load that was sustained, or 0.
func (e *diagnoser) sustainedOn(tier TierUse, cpus []int) float64 {
	if at := slices.IndexFunc(e.sustained, func(other TierUse) bool { return other.ID == tier.ID }); at >= 0 {
		return e.sustained[at].On(cpus)
	}
	return 0
}

// starved reports whether some thread of the server never sleeps, so that only CPU time holds it back.
func (s coreSet) starved() bool {
	return slices.ContainsFunc(s.tiers, func(tier TierUse) bool {
		return slices.ContainsFunc(tier.Workers, func(t Thread) bool { return utilization.Full(tier.ready(t)) })
	})
}

// ready returns the share of time in which one of the tier's threads ran, or waited to.
func (u TierUse) ready(t Thread) float64 {
	return (t.Seconds + containers.OrZero(t.RunQueue)) / u.Watched
}

func processWords(name string, pid int) string { return fmt.Sprintf("%s (process %d)", name, pid) }

// about returns a finding about a tier.
func about(tier TierUse, kind Kind, severity Severity) Finding {
	return Finding{Kind: kind, Severity: severity, Tier: tier.Name, TierID: tier.ID}
}

// checkTiers judges each tier by its own use of what it may use. A core has one finding at most.
func (e *diagnoser) checkTiers() {
	e.checkGeneratorCores()
	var judged []int
	for i, tier := range e.tiers {
		set := e.coresOf(tier)
		f, found := e.limitOf(tier, set)
		if found && (i == 0 || f.Severity == Critical) && len(cpuset.Without(f.CPUs, judged)) > 0 {
			judged = cpuset.Of(append(judged, f.CPUs...)...)
			e.add(f)
		}
	}
}

// limitOf finds what keeps CPU time from a tier, unless that is its quota, which has a finding of its own.
func (e *diagnoser) limitOf(tier TierUse, set coreSet) (Finding, bool) {
	throttled, threads := tier.Throttled >= throttledCritical, e.fullThreads(tier)
	full := len(set.cores) > 0 && utilization.Full(set.busy)
	intruded := len(set.cores) > 0 && !utilization.Spare(set.busy) && set.others >= intruding*float64(len(set.cores))
	switch {
	case throttled && !intruded:
	// Threads that are as many as their cores are limited by those.
	case !throttled && len(threads) > 0 && (!full || len(threads) < len(tier.Allowed) && tier.Used < float64(len(threads))+noticeable):
		return e.threadSaturated(tier, threads), true
	case intruded:
		f := e.otherProgram(tier, set)
		if full && !throttled && set.waiting >= heldBack && set.starved() {
			f.Severity = Critical
		}
		return f, true
	// A softirq bottleneck says it of its own cores, and so does the tier that takes most of them.
	case full && len(cpuset.Without(set.ids, e.hot)) > 0 && len(set.tiers) > 0 && set.tiers[0].ID == tier.ID:
		return e.coresSaturated(tier, set), true
	}
	return Finding{}, false
}

// fullThreads returns a tier's threads that use a whole core, or most of one and wait for the
// rest. One on a core that softirqs fill is left out: it is charged for their time.
func (e *diagnoser) fullThreads(tier TierUse) []Thread {
	return containers.Filter(tier.Workers, func(t Thread) bool {
		return utilization.Full(tier.ready(t)) && !utilization.Spare(t.Seconds/tier.Watched) && !cpuset.Has(e.hot, t.CPU)
	})
}

func (e *diagnoser) noteThreads(f *Finding, tier TierUse, threads []Thread) {
	for _, t := range threads[:min(len(threads), maxListed)] {
		f.notef("Thread %d (%s) of process %d used %s of a core, and last ran on CPU %d.", t.TID, t.Name, t.PID,
			units.Percent(min(1, t.Seconds/tier.Watched)), t.CPU)
	}
}

const adviceOnOneThread = "A thread cannot use more than one core. Run more workers or instances, " +
	"share the connections out among them (SO_REUSEPORT), or make the thread's work cheaper."

func (e *diagnoser) threadSaturated(tier TierUse, threads []Thread) Finding {
	f := about(tier, ThreadSaturated, Critical)
	f.Summary = plural(len(threads), "One thread of "+tier.Label+" fills a core",
		fmt.Sprint(len(threads), " threads of ", tier.Label, " each fill a core"))
	f.Advice, f.Command = adviceOnOneThread, stacksCommand
	for _, thread := range threads {
		f.CPUs = cpuset.Of(append(f.CPUs, thread.CPU)...)
	}
	e.noteThreads(&f, tier, threads)
	f.notef("The %s %s busy.", plural(len(e.cores), "core is", fmt.Sprint(len(e.cores), " cores average")),
		units.Percent(mean(e.cores, busyOf)))
	return f
}

func (e *diagnoser) coresSaturated(tier TierUse, set coreSet) Finding {
	f := about(tier, CPUSaturated, Critical)
	f.CPUs, f.Summary = set.ids, tier.Label+" fills "+cpuWords(set.ids)
	f.Advice, f.Command = e.adviceOnFullCores(), stacksCommand
	var sharers []string
	for _, other := range set.tiers[1:] {
		if other.On(set.ids) >= tier.On(set.ids)/2 {
			sharers = append(sharers, other.Name)
		}
	}
	if len(sharers) > 0 {
		f.Summary += ", together with " + listed(sharers)
	}
	if strayed := cpuset.Intersect(tier.Allowed, e.generator); tier.On(strayed) >= noticeable {
		f.Summary += ", and takes what the load generator leaves of " + cpuWords(strayed)
	}
	e.noteUse(&f, set.tiers)
	noteShares(&f, set.cores)
	e.noteThreads(&f, tier, e.fullThreads(tier))
	spare, _ := e.split(func(c core) bool { return !cpuset.Has(tier.Allowed, c.ID) && c.busy < 0.5 })
	if len(spare) > 0 {
		f.notef("It may not run on %s, where there is time to spare.", cpuWords(idsOf(spare)))
		f.Advice = "Let it use more cores, with enough workers to fill them, or make a request cheaper."
	}
	if tier.OneThread() {
		f.Advice = "One thread does its work. " + adviceOnOneThread
	}
	if set.used-tier.On(set.ids) >= noticeable*set.used {
		f.Advice = "Give it " + plural(len(set.ids), "a core", "cores") + " apart from the other tiers. " + f.Advice
	}
	return f
}

// noteUse says how much CPU time some tiers had.
func (e *diagnoser) noteUse(f *Finding, tiers []TierUse) {
	var total float64
	var each []string
	for _, tier := range tiers {
		total, each = total+tier.Used, append(each, tier.Name+" "+units.Percent(tier.Used))
	}
	if len(tiers) < 2 {
		f.notef("The server's processes used %s.", coreWords(total))
		return
	}
	f.notef("The server's processes used %s: %s.", coreWords(total), listed(each))
}

func (e *diagnoser) otherProgram(tier TierUse, set coreSet) Finding {
	f := about(tier, OtherProgram, Warning)
	f.CPUs, f.Command = set.ids, "top"
	f.Advice = "Stop that work or move it to other cores, and measure again. " +
		"If it is part of the server, name it with --pid or --process."
	culprit := "Work that is not the server's"
	var named float64
	for _, other := range e.Others {
		share := min(other.Seconds/float64(e.Seconds), set.others)
		if !cpuset.Has(set.ids, other.CPU) || share < set.others/maxListed ||
			strings.HasPrefix(other.Name, tasks.Ksoftirqd) || strings.HasPrefix(other.Name, tasks.NAPIThread) {
			continue
		}
		if named == 0 && share >= set.others/2 {
			culprit = "Another program, " + processWords(other.Name, other.PID) + ","
		}
		named += share
		f.notef("%s used %s.", processWords(other.Name, other.PID), coreWords(share))
	}
	f.Summary = fmt.Sprintf("%s takes %s of %s, where %s runs", culprit,
		units.Percent(min(1, set.others/float64(len(set.ids)))), cpuWords(set.ids), tier.Label)
	if named < set.others/2 {
		f.notef("No lasting process accounts for most of it, so it may be short-lived ones, " +
			"or ones that cannot be seen.")
	}
	e.noteUse(&f, set.tiers)
	if set.waiting > 0 {
		f.notef("On average %.2f of their threads were waiting for a core.", set.waiting)
	}
	return f
}

// checkGeneratorCores finds tiers that ran where the load generator did.
func (e *diagnoser) checkGeneratorCores() {
	var used, shared, waiting float64
	var ids []int
	for _, tier := range e.tiers {
		used, shared, waiting = used+tier.Used, shared+tier.On(e.generator), waiting+tier.Waiting
		ids = cpuset.Of(append(ids, cpuset.Intersect(e.generator, tier.Allowed)...)...)
	}
	confined := len(cpuset.Without(e.tiers[0].Allowed, e.generator)) == 0
	if shared < noticeable && !confined {
		return
	}
	f := Finding{
		Kind: SharedCores, Severity: Warning, CPUs: ids, Command: "headroom doctor", Advice: adviceOnSharing,
		Summary: fmt.Sprintf("The server shares %s with the load generator", cpuWords(ids)),
	}
	if used > 0 {
		f.Summary += fmt.Sprintf(", for about %s of its CPU time", units.Percent(min(1, shared/used)))
	}
	f.notef("The server's processes used %s, of which about %s was there.", coreWords(used), coreWords(shared))
	if waiting > 0 {
		f.notef("On average %.2f of their threads were waiting for a core.", waiting)
	}
	e.add(f)
}

func (e *diagnoser) checkDisk() {
	for _, tier := range e.tiers {
		share := tier.Stalled / tier.Watched
		if share < stalledOnDisk || e.Seconds < 1 { // a sample or two would be chance
			continue
		}
		f := about(tier, DiskWait, Critical)
		// The samples of a short window are few, so the kernel's own count of stalls may confirm them.
		confirmed := containers.OrZero(e.Pressure).IO >= stalledCritical*float64(e.Seconds)
		if utilization.Spare(share) && !confirmed {
			f.Severity = Warning
		}
		f.Summary = fmt.Sprintf("%s waits for a disk %s of the time", tier.Label, units.Percent(share))
		f.Advice = "Sync less often or for several requests at once, keep more in memory, or use faster storage."
		f.Command = "iostat -x 1"
		f.notef("On average %.1f of its threads were in uninterruptible sleep, and it used %s.",
			tier.Blocked/tier.Watched, coreWords(tier.Used))
		e.add(f)
	}
}
