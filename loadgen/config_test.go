package loadgen

import (
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/testbed/testenv"
	"github.com/headroom/headroom/loadgen/arrival"
)

func roundTrip[T any](t *testing.T, value T) (read T) {
	t.Helper()
	data, err := json.Marshal(value)
	if err = errors.Join(err, json.Unmarshal(data, &read)); err != nil {
		t.Fatal(err)
	}
	return read
}

func isInputError(err error, about string) bool {
	return errors.As(err, new(*headroom.InputError)) && strings.Contains(err.Error(), about)
}

func poisson(rate float64) Config {
	process := arrival.Poisson(rate)
	return Config{Duration: 1, Classes: []Class{{Arrivals: &process, Requests: []Request{{URL: "http://site.test/"}}}}}
}

func TestBadConfigsAreInputErrors(t *testing.T) {
	for about, change := range map[string]func(*Config, *Request){
		"the duration is 0":  func(c *Config, _ *Request) { c.Duration = 0 },
		"the timeout is NaN": func(c *Config, _ *Request) { c.Timeout = math.NaN() },
		"rate":               func(c *Config, _ *Request) { *c = poisson(0) },
		"above the limit":    func(c *Config, _ *Request) { *c = poisson(5e7) },
		"no load":            func(c *Config, _ *Request) { c.Classes[0].Arrivals = nil },
		"open or a closed":   func(c *Config, _ *Request) { c.Classes[0].InFlight = 1 },
		"at least 9":         func(c *Config, _ *Request) { c.Classes[0].Arrivals, c.Classes[0].InFlight, c.Connections = nil, 9, 8 },
		"two classes":        func(c *Config, _ *Request) { c.Classes = append(c.Classes, c.Classes[0]) },
		"the shard is 3":     func(c *Config, _ *Request) { c.Shard = Shard{3, 2} },
		"backend":            func(c *Config, _ *Request) { c.Backend = "kqueue" },
		"the CA":             func(c *Config, _ *Request) { c.TLS.CA = "junk" },
		"client certificate": func(c *Config, _ *Request) { c.TLS.Key = "secret" },
		"resolves to":        func(c *Config, _ *Request) { c.Network.Resolve = map[string][]string{"a": {"b"}} },
		"not an http":        func(_ *Config, r *Request) { r.URL = "ftp://ann:secret@site.test/" },
		"valid port":         func(_ *Config, r *Request) { r.URL = "http://site.test:99999/" },
		"not a URL":          func(_ *Config, r *Request) { r.URL = "http://site.test/\r\nX: y" },
		"not a method":       func(_ *Config, r *Request) { r.Method = "GET /" },
		"line break":         func(_ *Config, r *Request) { r.Headers = []Header{{"A", "secret\r\nB: c"}} },
		"not a header name":  func(_ *Config, r *Request) { r.Headers = []Header{{"A B", "c"}} },
		"control character":  func(_ *Config, r *Request) { r.Headers = []Header{{"A", "secret\x00"}} },
		"Content-Length":     func(_ *Config, r *Request) { r.Headers = []Header{{"content-length", "5"}} },
		"overwritten":        func(c *Config, r *Request) { r.URL, c.Cache.Prefix = "redis://site.test", "user:" },
		"weight":             func(_ *Config, r *Request) { r.Weight = -1 },
	} {
		config := poisson(1)
		change(&config, &config.Classes[0].Requests[0])
		if err := config.Validate(); !isInputError(err, about) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want an input error about %q", err, about)
		}
	}
}

func TestAConfigSurvivesJSON(t *testing.T) {
	config := poisson(10)
	config.Seed, config.Shard, config.StartAt = math.MaxUint64, Shard{1, 2}, time.Unix(1e9, 5).UTC()
	config.Classes[0].Requests[0].Body, config.Network.Sources = []byte{0, 255}, []string{"::1"}
	if read := roundTrip(t, config); !reflect.DeepEqual(read, config) {
		t.Errorf("got %+v, want %+v", read, config)
	}
}

func TestWeightsHoldInEveryThreadsShare(t *testing.T) {
	config := poisson(1)
	weights := []float64{1, 1.0 / 2, 1.0 / 3, 1.0 / 6}
	config.Classes[0].Requests = nil
	for _, weight := range weights {
		config.Classes[0].Requests = append(config.Classes[0].Requests,
			Request{URL: "http://site.test/", Weight: weight})
	}
	p, err := compile(config)
	if err != nil {
		t.Fatal(err)
	}
	const draws = 100_000
	counts := make([]float64, len(weights))
	for n := range uint64(draws) {
		counts[p.mixes[0].pick(0, 4*n+1)]++
	}
	for i, weight := range weights {
		if want := draws * weight / 2; math.Abs(counts[i]-want) > 4*math.Sqrt(want) {
			t.Errorf("request %d was drawn %g times, want %g", i, counts[i], want)
		}
	}
}

func TestNeedleAgreesWithContains(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		letters := rapid.StringMatching("[ab]{0,6}")
		text, pieces := letters.Draw(t, "text"), rapid.SliceOfN(letters, 0, 6).Draw(t, "pieces")
		n, matched := newNeedle(text), 0
		for _, piece := range pieces {
			matched = n.search(matched, []byte(piece))
		}
		if n.found(matched) != strings.Contains(strings.Join(pieces, ""), text) {
			t.Fatalf("found: %v", n.found(matched))
		}
	})
}

func TestShardsShareWholePipelines(t *testing.T) {
	class := Class{InFlight: 64 * 16, Requests: []Request{{URL: "redis://site.test"}}}
	for index, conns := range []int{22, 21, 21} {
		config := Config{Classes: []Class{class}, Duration: 1, Pipeline: 16, Connections: conns, Shard: Shard{index + 1, 3}}
		if err := config.Validate(); err != nil || config.inFlight(class) != 16*conns {
			t.Errorf("shard %d has %d in flight: %v", index+1, config.inFlight(class), err)
		}
	}
}

func TestKeysOutliveARunThatIsLongOrStartsLate(t *testing.T) {
	counted, late := poisson(1000), poisson(1000)
	counted.Duration, counted.Requests, late.StartAt = 0, 10_000_000, time.Now().Add(10_000*time.Second)
	for _, config := range []Config{counted, late} {
		if expiry := config.withDefaults().Cache.Expiry; math.Abs(expiry-13_600) > 60 {
			t.Errorf("the keys expire after %g s", expiry)
		}
	}
}

func TestLossIsAShareOfTheQueriesAlone(t *testing.T) {
	r := Result{Duration: 1, Classes: make([]ClassResult, 2)}
	r.Classes[0].Tally = Tally{Planned: 9000, Sent: 9000}
	r.Classes[1].Tally = Tally{Planned: 1000, Sent: 1000, Errors: map[ErrorClass]int64{ErrorLost: 100}}
	if r.finish(); *r.LossRatio != 0.1 {
		t.Errorf("a loss of %g", *r.LossRatio)
	}
}
