package loadgen

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/loadgen/internal/keys"
	"github.com/headroom/headroom/loadgen/internal/protocol"
)

const (
	defaultKeys      = 10_000
	ownMark          = "headroom" // in the prefix of every key that is written
	defaultPrefix    = ownMark + ":"
	defaultValueSize = "100"

	maxKeys   = 1_000_000_000
	maxZipf   = 10
	maxPrefix = 200 // memcached's keys reach 250 bytes

	expiryMargin = 3600
	maxExpiry    = 30 * 24 * 3600 // memcached takes more for a date
)

// Cache describes the keys of redis, rediss and memcached targets. A key is the
// prefix and a number below Keys. Unless a request has a command of its own,
// nothing else is written, and all that is written expires. Keys are written only
// if their prefix holds the word "headroom".
type Cache struct {
	Keys      int     `json:"keys,omitempty"`       // default 10,000
	Prefix    string  `json:"prefix,omitempty"`     // default "headroom:"
	Zipf      float64 `json:"zipf,omitempty"`       // key n is drawn with weight 1/(n+1)^Zipf; 0 is uniform
	ValueSize string  `json:"value_size,omitempty"` // "100", "4k", "64-1k", or "etc" for Facebook's; default 100 bytes
	Sets      float64 `json:"sets,omitempty"`       // the share of requests that write
	Expiry    float64 `json:"expiry_s,omitempty"`   // default an hour more than the run lasts

	// NoFill leaves out the writing of every key before a run that reads them.
	NoFill bool `json:"no_fill,omitempty"`
}

// withDefaults is for a run of the given seconds.
func (c Cache) withDefaults(length float64) Cache {
	c.Keys = cmp.Or(c.Keys, defaultKeys)
	c.Prefix = cmp.Or(c.Prefix, defaultPrefix)
	c.ValueSize = cmp.Or(c.ValueSize, defaultValueSize)
	c.Expiry = cmp.Or(c.Expiry, min(length+expiryMargin, maxExpiry))
	return c
}

func (p *plan) compileCache() error {
	c := p.Cache
	if len(c.Prefix) > maxPrefix || strings.ContainsFunc(c.Prefix, func(r rune) bool { return r <= ' ' || r == 0x7f }) {
		return headroom.Invalid("%.40q cannot begin a key", c.Prefix).
			Try("give up to %d bytes, without spaces or control characters", maxPrefix)
	}
	sizes, err := keys.ParseSizes(c.ValueSize)
	p.keys = keys.Space{Prefix: c.Prefix, Count: uint64(c.Keys), Sizes: sizes, Sets: c.Sets,
		Expiry: int64(math.Ceil(c.Expiry))}
	if c.Zipf > 0 {
		p.keys.Zipf = keys.NewZipf(p.keys.Count, c.Zipf)
	}
	return err
}

// checkWrites keeps the generator from overwriting keys that may be the user's.
func (p *plan) checkWrites() error {
	fills := slices.ContainsFunc(p.mixes, func(m mix) bool {
		return slices.ContainsFunc(m.requests, func(r prepared) bool { return r.filler != nil })
	})
	if (fills && !p.Cache.NoFill || p.Cache.Sets > 0) && !strings.Contains(p.Cache.Prefix, ownMark) {
		return headroom.Invalid("the keys that begin with %q would be overwritten", p.Cache.Prefix).
			Try("put %q in the prefix, or only read the keys, with --no-fill and no --sets", ownMark)
	}
	return nil
}

func (p *plan) keySpace(seed uint64) keys.Space {
	space := p.keys
	space.Seed = seed
	return space
}

// prepareMix returns the gets and sets of a protocol.
func (p *plan) prepareMix(newMix func(keys.Space) protocol.Encoder, seed uint64) prepared {
	ready := prepared{Encoder: newMix(p.keySpace(seed)), repeatable: true}
	if p.Cache.Sets < 1 {
		ready.filler = p.filler(newMix)
	}
	return ready
}

// filler returns the encoder whose nth request writes the nth key.
func (p *plan) filler(newMix func(keys.Space) protocol.Encoder) protocol.Encoder {
	space := p.keySpace(p.Seed)
	space.Filling = true
	return newMix(space)
}
