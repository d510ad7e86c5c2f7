// Package headroom holds the few types that every part of the library shares:
// numbers that may be unknown, estimates with intervals, warnings, and errors
// in a user's input.
//
// The work is done by five packages: loadgen generates load, probes watches a
// host, affinity places interrupts, fit estimates models, and reports renders
// stored runs.
package headroom
