package softirqtime

import (
	"fmt"
	"io"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
)

// slot is one CPU's value in the map. Softirqs do not nest, so one start time serves.
type slot struct {
	Entered uint64 // 0 outside a softirq
	Spent   Nanoseconds
}

const (
	wordSize    = 8
	spentOffset = wordSize
	slotSize    = spentOffset + wordSize*len(Names)
)

// Tracer holds the attached programs.
type Tracer struct {
	slots  *ebpf.Map
	held   []io.Closer
	buffer []slot
}

// Attach starts the clocking. It needs CAP_BPF and CAP_PERFMON, or root.
func Attach() (*Tracer, error) {
	cpus, err := ebpf.PossibleCPU()
	if err != nil {
		return nil, err
	}
	slots, err := ebpf.NewMap(&ebpf.MapSpec{Name: "headroom_sirq", Type: ebpf.PerCPUArray, KeySize: 4, ValueSize: uint32(slotSize), MaxEntries: 1})
	if err != nil {
		return nil, err
	}
	t := &Tracer{slots: slots, held: []io.Closer{slots}, buffer: make([]slot, cpus)}
	// The exit comes first, so that no entry is left waiting for it.
	if err = t.attach("softirq_exit", onExit()); err == nil {
		err = t.attach("softirq_entry", onEntry())
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// attach runs body at a tracepoint, with the softirq's number in R7 and the CPU's slot in R6.
func (t *Tracer) attach(tracepoint string, body asm.Instructions) error {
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
	t.held = append(t.held, program)
	attached, err := link.AttachRawTracepoint(link.RawTracepointOptions{Name: tracepoint, Program: program})
	if err != nil {
		return fmt.Errorf("attach to %s: %w", tracepoint, err)
	}
	t.held = append(t.held, attached)
	return nil
}

// onEntry is: slot.Entered = now.
func onEntry() asm.Instructions {
	return asm.Instructions{
		asm.FnKtimeGetNs.Call(),
		asm.StoreMem(asm.R6, 0, asm.R0, asm.DWord),
	}
}

// onExit is: if slot.Entered != 0 { slot.Spent[number] += now - slot.Entered; slot.Entered = 0 }.
func onExit() asm.Instructions {
	return asm.Instructions{
		asm.LoadMem(asm.R8, asm.R6, 0, asm.DWord),
		asm.JEq.Imm(asm.R8, 0, "done"),
		asm.Mov.Imm(asm.R1, 0),
		asm.StoreMem(asm.R6, 0, asm.R1, asm.DWord),
		asm.JGE.Imm(asm.R7, int32(len(Names)), "done"),
		asm.FnKtimeGetNs.Call(),
		asm.Sub.Reg(asm.R0, asm.R8),
		asm.LSh.Imm(asm.R7, 3), // times wordSize
		asm.Add.Reg(asm.R6, asm.R7),
		asm.LoadMem(asm.R1, asm.R6, spentOffset, asm.DWord),
		asm.Add.Reg(asm.R1, asm.R0),
		asm.StoreMem(asm.R6, spentOffset, asm.R1, asm.DWord),
	}
}

// Read returns the times since Attach by CPU id, or nil if the kernel will not tell.
func (t *Tracer) Read() []Nanoseconds {
	if t.slots.Lookup(uint32(0), t.buffer) != nil {
		return nil
	}
	spent := make([]Nanoseconds, len(t.buffer))
	for cpu := range spent {
		spent[cpu] = t.buffer[cpu].Spent
	}
	return spent
}

// Close detaches the programs.
func (t *Tracer) Close() {
	for _, held := range slices.Backward(t.held) {
		held.Close()
	}
	t.held = nil
}
