//go:build !linux

package softirqtime

import "errors"

// Tracer exists only on Linux.
type Tracer struct{}

// Attach fails.
func Attach() (*Tracer, error) { return nil, errors.ErrUnsupported }

// Read returns nil.
func (*Tracer) Read(map[int]Runs) []Nanoseconds { return nil }

// Estimates returns 0.
func (*Tracer) Estimates() int { return 0 }

// Close does nothing.
func (*Tracer) Close() {}
