// Package softirqtime clocks every softirq with two eBPF programs on the kernel's
// softirq_entry and softirq_exit tracepoints. They are assembled here, so neither
// a compiler nor tracefs is needed, and they go away with the process.
package softirqtime

// Names are the kinds of softirq, in the kernel's order (include/linux/interrupt.h).
var Names = [...]string{"HI", "TIMER", "NET_TX", "NET_RX", "BLOCK", "IRQ_POLL", "TASKLET", "SCHED", "HRTIMER", "RCU"}

// Nanoseconds is one CPU's time in each kind of softirq. It includes the hard
// interrupts that came in the middle of one.
type Nanoseconds [len(Names)]uint64
