// Package refserver is an HTTP/1.1 server whose queueing behaviour is known, so
// that measurements and fits can be checked against the truth. It is the
// multi-threaded server of Jamjoom, Chou and Shin: m busy threads together
// complete mu G(m) requests a second, further requests wait in a buffer, and a
// request that finds the buffer full is answered 503.
package refserver

import (
	"math"
	"net"
	"strings"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/fit/dist"
	"github.com/headroom/headroom/internal/timeshare"
)

const (
	maxRequests = 1 << 20 // in the threads and buffers of all classes
	maxClasses  = 64
	minMu       = 1e-3
	maxMu       = 1e7
)

// Config describes a server. Start from Default.
type Config struct {
	Listen string `json:"-"` // host:port; port 0 picks a free one

	Mu         float64 `json:"mu"` // requests a second with one busy thread
	Alpha      float64 `json:"alpha"`
	Saturation float64 `json:"saturation"`
	Seed       uint64  `json:"seed"`

	// Service is the shape of the service times, whose mean is always 1/Mu.
	// Nil means exponential.
	Service dist.Distribution `json:"-"`

	// Threads and Buffer limit the one class of a server without Classes.
	Threads int     `json:"-"`
	Buffer  int     `json:"-"`
	Classes []Class `json:"-"`

	// BurnCPU spends each service time on a real core, so that the machine
	// decides G(m) and Alpha and Saturation play no part.
	BurnCPU bool `json:"burn_cpu"`
}

// Class is the requests whose path is /Name or lies under /Name/.
type Class struct {
	Name    string `json:"name"`
	Threads int    `json:"threads"`
	Buffer  int    `json:"buffer"`
}

// Default returns the speedup that the paper measured for its mixed workload,
// at ten times the speed, on a free loopback port.
func Default() Config {
	return Config{Listen: "127.0.0.1:0", Mu: 500, Alpha: 0.14, Saturation: 23, Threads: 1024, Buffer: 1024, Seed: 1}
}

func (c Config) classes() []Class {
	if len(c.Classes) == 0 {
		return []Class{{Threads: c.Threads, Buffer: c.Buffer}}
	}
	return c.Classes
}

func (c Config) service() dist.Distribution {
	if c.Service == nil {
		return dist.Exponential{Rate: c.Mu}
	}
	return dist.WithMean(c.Service, 1/c.Mu)
}

func (c Config) pools() []timeshare.Pool {
	var pools []timeshare.Pool
	for _, class := range c.classes() {
		pools = append(pools, timeshare.Pool{Threads: class.Threads, Buffer: class.Buffer})
	}
	return pools
}

// classOf returns the class that serves a path, or -1.
func (c Config) classOf(path string) int {
	if len(c.Classes) == 0 {
		return 0
	}
	name, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	for i, class := range c.Classes {
		if class.Name == name {
			return i
		}
	}
	return -1
}

// address completes Listen: a port alone means loopback.
func (c Config) address() (*net.TCPAddr, error) {
	text := c.Listen
	if !strings.Contains(text, ":") {
		text = ":" + text
	}
	if strings.HasPrefix(text, ":") {
		text = "127.0.0.1" + text
	}
	address, err := net.ResolveTCPAddr("tcp", text)
	if err != nil {
		return nil, headroom.Invalid("cannot listen on %q: %v", c.Listen, err).Try("write it like 127.0.0.1:8080, or 0.0.0.0:8080 for all interfaces")
	}
	return address, nil
}

func (c Config) validate() error {
	switch {
	case !(c.Mu >= minMu && c.Mu <= maxMu):
		return headroom.Invalid("mu is %g", c.Mu).Try("give a service rate from 0.001 to 10M a second")
	case !(c.Alpha >= 0 && c.Alpha <= 1):
		return headroom.Invalid("alpha is %g", c.Alpha).Try("give the gain of each further thread, from 0 to 1")
	case !(c.Saturation >= 1) || math.IsInf(c.Saturation, 0):
		return headroom.Invalid("saturation is %g", c.Saturation).Try("give the number of threads at which gains stop, at least 1")
	case len(c.Classes) > maxClasses:
		return headroom.Invalid("there are %d classes", len(c.Classes)).Try("give at most %d", maxClasses)
	}
	total := 0
	for i, class := range c.classes() {
		total += min(class.Threads, maxRequests) + min(class.Buffer, maxRequests+1)
		switch {
		case len(c.Classes) > 0 && (class.Name == "" || strings.ContainsAny(class.Name, "/?#% ")):
			return headroom.Invalid("%q cannot name a class", class.Name).Try("use one segment of a path, such as gold")
		case c.classOf(class.Name) != i:
			return headroom.Invalid("two classes are named %q", class.Name)
		case class.Threads < 1:
			return headroom.Invalid("threads is %d", class.Threads).Try("give at least 1")
		case class.Buffer < 0:
			return headroom.Invalid("buffer is %d", class.Buffer).Try("give 0 or more")
		case total > maxRequests || class.Threads > maxRequests:
			return headroom.Invalid("threads and buffers hold more than %d requests", maxRequests).Try("make them smaller")
		}
	}
	return nil
}
