// Package probes measures where a Linux host's time goes, core by core, and says
// what stops it.
//
// A [Snapshot] holds the kernel's counters at one moment, read from the running
// system or from a capture. A [Delta] is what happened between two of them; a
// [Sampler] yields one after another, and [Sum] joins them into a window.
// [Diagnose] turns a window and the [Host]'s facts into ranked findings. Deltas
// and hosts are plain data that round-trip through JSON, so a diagnosis can be
// redone later on another machine.
//
// Nothing here needs root or changes a setting. A source that cannot be read is
// named in [Delta.Missing] and its values are unknown, never zero.
package probes
