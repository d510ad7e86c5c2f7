//go:build !linux

package queues

// Reader reads nothing but on Linux.
type Reader struct{}

// Open returns a Reader.
func Open(string) *Reader { return &Reader{} }

// Read returns nil.
func (*Reader) Read([]string) map[string]map[int]uint64 { return nil }

// Close does nothing.
func (*Reader) Close() {}
