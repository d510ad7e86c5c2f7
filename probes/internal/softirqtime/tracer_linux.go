package softirqtime

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"

	"github.com/headroom/headroom/internal/linux/cpuset"
)

const (
	wordSize    = 8
	spentOffset = wordSize
	seenOffset  = spentOffset + wordSize*int16(len(Names))
	slotSize    = uint32(seenOffset) + wordSize*uint32(len(Names))
)

const (
	// frequent is the softirqs a second on one CPU from which clocking them all takes 0.5% of it.
	frequent = 15_000
	// The programs are then attached for a spell, and rest for once to twice shortestRest.
	spell, shortestRest = 30 * time.Millisecond, 600 * time.Millisecond
	// longest is what a softirq may take. One that seems longer began before a rest.
	longest = shortestRest / 2
)

// Tracer holds the programs.
type Tracer struct {
	slots    *ebpf.Map
	programs map[string]*ebpf.Program // by tracepoint
	links    []link.Link

	buffer    []slot
	accounts  []account
	estimates int
	readAt    time.Time // zero unless the accounts have the runs of the last reading

	often   atomic.Bool   // softirqs are frequent
	changes atomic.Int64  // odd while the programs rest
	lost    atomic.Bool   // they could not be attached again
	known   int64         // changes, at the last reading
	wake    chan struct{} // tells of often
	stop    chan struct{}
	resting sync.WaitGroup
}

// Attach starts the clocking. It needs CAP_BPF and CAP_PERFMON, or root.
func Attach() (*Tracer, error) {
	cpus, err := ebpf.PossibleCPU()
	if err != nil {
		return nil, err
	}
	slots, err := ebpf.NewMap(&ebpf.MapSpec{Name: "headroom_sirq", Type: ebpf.PerCPUArray, KeySize: 4, ValueSize: slotSize, MaxEntries: 1})
	if err != nil {
		return nil, err
	}
	t := &Tracer{slots: slots, programs: map[string]*ebpf.Program{}, buffer: make([]slot, cpus),
		accounts: make([]account, cpus), wake: make(chan struct{}, 1), stop: make(chan struct{})}
	err = t.load("softirq_entry", onEntry())
	if err == nil {
		err = t.load("softirq_exit", onExit())
	}
	if err == nil {
		err = t.attach()
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	t.resting.Go(t.takeRests)
	return t, nil
}

// attach takes the exit first, so that no entry is left waiting for it.
func (t *Tracer) attach() error {
	for _, tracepoint := range []string{"softirq_exit", "softirq_entry"} {
		attached, err := link.AttachRawTracepoint(link.RawTracepointOptions{Name: tracepoint, Program: t.programs[tracepoint]})
		if err != nil {
			return fmt.Errorf("attach to %s: %w", tracepoint, err)
		}
		t.links = append(t.links, attached)
	}
	return nil
}

func (t *Tracer) detach() {
	for _, attached := range slices.Backward(t.links) {
		attached.Close()
	}
	t.links = nil
}

// takeRests varies their length, so that the spells keep step with nothing.
func (t *Tracer) takeRests() {
	for {
		select {
		case <-t.stop:
			return
		case <-t.wake:
		}
		for t.often.Load() {
			t.changes.Add(1)
			back := cpuset.StepAside()
			t.detach()
			back()
			if !t.sleep(shortestRest + rand.N(shortestRest)) {
				return
			}
			back = cpuset.StepAside()
			err := t.attach()
			back()
			t.lost.Store(err != nil)
			t.changes.Add(1)
			if err != nil || !t.sleep(spell) {
				return
			}
		}
	}
}

func (t *Tracer) sleep(length time.Duration) (goOn bool) {
	select {
	case <-t.stop:
		return false
	case <-time.After(length):
		return true
	}
}

// load readies body for a tracepoint, with the softirq's number in R7 and the CPU's slot in R6.
func (t *Tracer) load(tracepoint string, body asm.Instructions) error {
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: tracepoint, Type: ebpf.RawTracepoint, License: "Dual MIT/GPL",
		Instructions: slices.Concat(asm.Instructions{
			asm.LoadMem(asm.R7, asm.R1, 0, asm.DWord),
			asm.StoreImm(asm.RFP, -4, 0, asm.Word),
			asm.LoadMapPtr(asm.R1, t.slots.FD()),
			asm.Mov.Reg(asm.R2, asm.RFP),
			asm.Add.Imm(asm.R2, -4),
			asm.FnMapLookupElem.Call(),
			asm.JEq.Imm(asm.R0, 0, "done"),
			asm.Mov.Reg(asm.R6, asm.R0),
		}, body, asm.Instructions{
			asm.Mov.Imm(asm.R0, 0).WithSymbol("done"),
			asm.Return(),
		}),
	})
	if err != nil {
		return fmt.Errorf("load the program for %s: %w", tracepoint, err)
	}
	t.programs[tracepoint] = program
	return nil
}

// onEntry is: slot.Entered = now.
func onEntry() asm.Instructions {
	return asm.Instructions{
		asm.FnKtimeGetNs.Call(),
		asm.StoreMem(asm.R6, 0, asm.R0, asm.DWord),
	}
}

// onExit is: if slot.Entered != 0 { slot.Spent[number] += now - slot.Entered; slot.Seen[number]++; slot.Entered = 0 }.
func onExit() asm.Instructions {
	return asm.Instructions{
		asm.LoadMem(asm.R8, asm.R6, 0, asm.DWord),
		asm.JEq.Imm(asm.R8, 0, "done"),
		asm.Mov.Imm(asm.R1, 0),
		asm.StoreMem(asm.R6, 0, asm.R1, asm.DWord),
		asm.JGE.Imm(asm.R7, int32(len(Names)), "done"),
		asm.FnKtimeGetNs.Call(),
		asm.Sub.Reg(asm.R0, asm.R8),
		asm.JGT.Imm(asm.R0, int32(longest), "done"),
		asm.LSh.Imm(asm.R7, 3), // times wordSize
		asm.Add.Reg(asm.R6, asm.R7),
		asm.LoadMem(asm.R1, asm.R6, spentOffset, asm.DWord),
		asm.Add.Reg(asm.R1, asm.R0),
		asm.StoreMem(asm.R6, spentOffset, asm.R1, asm.DWord),
		asm.LoadMem(asm.R1, asm.R6, seenOffset, asm.DWord),
		asm.Add.Imm(asm.R1, 1),
		asm.StoreMem(asm.R6, seenOffset, asm.R1, asm.DWord),
	}
}

// Read returns the times since Attach by CPU id, or nil if the kernel will not tell. It is
// given the counts of the same moment by CPU id, and without those it never rests.
func (t *Tracer) Read(runs map[int]Runs) []Nanoseconds {
	changes := t.changes.Load()
	if t.lost.Load() || t.slots.Lookup(uint32(0), t.buffer) != nil {
		return nil
	}
	counted, rested := !t.readAt.IsZero() && len(runs) > 0, changes != t.known || changes%2 == 1
	if counted && rested {
		t.estimates++
	}
	spent := make([]Nanoseconds, len(t.buffer))
	var most uint64
	for cpu := range spent {
		account := &t.accounts[cpu]
		now, online := runs[cpu]
		if !online {
			now = account.runs
		}
		most = max(most, account.update(t.buffer[cpu], now, counted && rested))
		spent[cpu] = account.total
	}
	// The first rest needs a fair sample of lengths before it.
	often := counted && float64(most) > frequent*max(time.Since(t.readAt), spell).Seconds()
	t.often.Store(often)
	if often {
		select {
		case t.wake <- struct{}{}:
		default:
		}
	}
	t.known, t.readAt = changes, time.Time{}
	if len(runs) > 0 {
		t.readAt = time.Now()
	}
	return spent
}

// Estimates returns how many of the readings so far held an estimate for softirqs that were missed.
func (t *Tracer) Estimates() int { return t.estimates }

// Close detaches the programs.
func (t *Tracer) Close() {
	close(t.stop)
	t.resting.Wait()
	t.detach()
	for _, program := range t.programs {
		program.Close()
	}
	t.slots.Close()
}
