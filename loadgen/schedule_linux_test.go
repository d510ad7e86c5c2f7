package loadgen

import (
	"fmt"
	"math"
	"net/http"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/headroom/headroom/loadgen/arrival"
)

func recorded(t *testing.T, config Config) (*Result, []Record) {
	var all []Record
	return mustObserve(t, config, Observer{Records: func(records []Record) { all = append(all, records...) }}), all
}

func TestThreadsShardsAndConnectionsSplitOneStream(t *testing.T) {
	t.Parallel()
	process, err := arrival.MMPP(2000, 4, 0.3)
	if err != nil {
		t.Fatal(err)
	}
	config := sending(1, scripted(t, answering(okResponse)))
	config.Classes[0].Arrivals, config.Seed, config.Warmup, config.Duration = &process, 7, 0.05, 0.15
	var want []float64
	for stream := process.Stream(7); ; {
		at, _ := stream.Next()
		if at >= 200*time.Millisecond {
			break
		} else if at >= 50*time.Millisecond {
			want = append(want, at.Seconds())
		}
	}
	for _, split := range []struct{ shards, threads, connections int }{{1, 1, 1}, {1, 3, 100}, {3, 2, 8}} {
		var planned []float64
		var parts []*Result
		for shard := range split.shards {
			config.Shard, config.Threads, config.Connections = Shard{shard + 1,
				split.shards}, split.threads+shard, split.connections
			part, records := recorded(t, config)
			for _, record := range records {
				planned = append(planned, record.Planned)
			}
			parts = append(parts, part)
		}
		whole, err := Merge(parts...)
		if slices.Sort(planned); err != nil || !slices.Equal(planned, want) || whole.Incomplete {
			t.Fatalf("%+v: %d arrivals, want %d; %v", split, len(planned), len(want), err)
		}
		wantOK(t, whole, int64(len(want)))
	}
}

func TestWaitingForAConnectionIsLatencyButNotWireTime(t *testing.T) {
	t.Parallel()
	config := sending(10, scripted(t, func(p peer) {
		for p.next() {
			time.Sleep(20 * time.Millisecond)
			p.say(okResponse)
		}
	}))
	config.Connections = 1
	r, records := recorded(t, config)
	wantOK(t, r, 10)
	for i, record := range records {
		if sent := float64(record.Sent); sent < record.Planned || record.Done < sent+0.02 || i > 0 &&
			sent < records[i-1].Done {
			t.Errorf("record %d is %+v", i, record)
		}
	}
	// The last request is planned at 45 ms and sent after nine others.
	if r.SendLag.Max < 0.135 || r.Latency.Max < 0.155 ||
		math.Abs(float64(r.Latency.Mean-r.SendLag.Mean-r.Wire.Mean)) > 1e-9 {
		t.Errorf("latency %+v, send lag %+v, wire %+v", r.Latency, r.SendLag, r.Wire)
	}
	if r.Completed > 2 || float64(r.Throughput) != float64(r.Completed)/0.05 {
		t.Errorf("the drain counts as throughput: %d completed, %g/s", r.Completed, r.Throughput)
	}
}

func TestASilentServerMeetsTheCapsAndOneDrainDeadline(t *testing.T) {
	eachBackend(t, func(t *testing.T, backend Backend) {
		config := sending(500, scripted(t, peer.hang))
		config.Backend, config.Connections, config.Queue, config.Timeout, config.Drain = backend, 20, 30, 3600, 0.2
		r, err := Run(t.Context(), config, Observer{})
		if checkBooks(t, r); r.Planned != 500 || r.Dropped < 450 || r.Sent > 20 || r.Generator.PeakConnections > 20 ||
			r.Failed != r.Errors[ErrorTimeout] {
			t.Errorf("%d planned, %d sent, %d dropped, %d connections, %v", r.Planned, r.Sent, r.Dropped,
				r.Generator.PeakConnections, r.Errors)
		}
		if r.Failed > 0 && (err == nil || r.Latency.Max < 0.2) {
			t.Errorf("latency %+v and the error %v", r.Latency, err)
		}
	})
}

func TestTheScheduleDoesNotWaitForResponses(t *testing.T) {
	eachProtocol(t, func(t *testing.T, serve func(int, http.HandlerFunc) Config) {
		// Nothing is answered until everything has arrived.
		var arrived sync.WaitGroup
		arrived.Add(40)
		config := serve(40, func(http.ResponseWriter, *http.Request) {
			arrived.Done()
			arrived.Wait()
		})
		config.Streams = 16
		wantOK(t, mustRun(t, config), 40)
	})
}

func TestAClosedLoopKeepsExactlyItsRequestsInFlight(t *testing.T) {
	eachProtocol(t, func(t *testing.T, serve func(int, http.HandlerFunc) Config) {
		// The server answers only when it holds seven requests.
		var held, most, rounds atomic.Int64
		var mutex sync.Mutex
		release, waiting := make(chan struct{}), 0
		config := serve(1, func(_ http.ResponseWriter, r *http.Request) {
			mutex.Lock()
			most.Store(max(most.Load(), held.Add(1)))
			defer held.Add(-1)
			released := release
			if waiting++; waiting == 7 || rounds.Load() >= 10 {
				close(release)
				release, waiting = make(chan struct{}), 0
				rounds.Add(1)
			}
			mutex.Unlock()
			select {
			case <-released:
			case <-r.Context().Done():
			}
		})
		config.Classes[0].Arrivals, config.Classes[0].InFlight, config.Threads, config.Streams = nil, 7, 2, 3
		r := runUntil(t, config, func(Interval) bool { return rounds.Load() >= 10 })
		if most.Load() != 7 || r.Failed != r.Errors[ErrorInterrupted] {
			t.Errorf("at most %d in flight; errors %v", most.Load(), r.Causes)
		}
	})
}

func TestCancellingKeepsWhatWasMeasured(t *testing.T) {
	eachBackend(t, func(t *testing.T, backend Backend) {
		var answers atomic.Int64
		config := sending(50, scripted(t, func(p peer) {
			for p.next() && answers.Add(1) <= 5 {
				p.say(okResponse)
			}
			p.hang()
		}))
		config.Backend, config.Threads, config.Timeout, config.Connections = backend, 2, 3600, 20
		var answered int64
		r := runUntil(t, config, func(interval Interval) bool {
			answered += interval.Total().OK
			return answered == 5 && interval.InFlight > 0
		})
		if r.OK != 5 || r.Errors[ErrorInterrupted] != r.Failed || r.Failed == 0 ||
			math.Abs(float64(r.Planned)-1000*r.Duration) > 1+float64(r.Planned)/2 {
			t.Errorf("%d planned in %g s, %d ok, %v", r.Planned, r.Duration, r.OK, r.Errors)
		}
	})
}

func TestIntervalsAndRecordsRebuildTheResult(t *testing.T) {
	t.Parallel()
	config := sending(1, "")
	config.Classes = []Class{open("good", 1000, scripted(t, answering(okResponse))),
		open("bad", 200, scripted(t, answering("HTTP/1.1 500\r\nContent-Length: 0\r\n\r\n")))}
	config.Warmup, config.Duration, config.Interval, config.Threads = 0.05, 0.1, 0.04, 2
	var fromIntervals, fromRecords *Builder
	var edges string
	r := mustObserve(t, config, Observer{
		Start: func(start Start) { fromIntervals, fromRecords = NewBuilder(config, start), NewBuilder(config, start) },
		Interval: func(interval Interval) {
			if _ = fromIntervals.AddInterval(roundTrip(t, interval)); interval.Phase != PhaseDrain {
				edges += fmt.Sprintf("%s %g-%g ", interval.Phase, interval.Start, interval.End)
			}
		},
		Records: func(records []Record) {
			for _, record := range records {
				_ = fromRecords.AddRecord(roundTrip(t, record))
			}
		},
	})
	if edges != "warmup 0-0.04 warmup 0.04-0.05 measure 0.05-0.09 measure 0.09-0.13 measure 0.13-0.15 " {
		t.Errorf("the intervals are %s", edges)
	}
	if good, bad := r.Classes[0], r.Classes[1]; good.OK != 100 || good.Planned != 100 ||
		bad.Errors[ErrorStatus] != 20 || bad.Planned != 20 {
		t.Errorf("the warm-up counts, or the classes mix: %d ok and %v", good.OK, bad.Errors)
	}
	for name, rebuilt := range map[string]*Result{"intervals": fromIntervals.Result(), "records": fromRecords.Result(),
		"JSON": roundTrip(t, r)} {
		if rebuilt.Planned != r.Planned || rebuilt.Duration != 0.1 || rebuilt.Incomplete ||
			!reflect.DeepEqual(rebuilt.Statuses, r.Statuses) ||
			!reflect.DeepEqual(rebuilt.Histograms.Latency, r.Histograms.Latency) {
			t.Errorf("from %s: %+v, want %+v", name, rebuilt.Latency, r.Latency)
		}
	}
	if gaps := r.Classes[0].Gaps; math.Abs(float64(gaps.Planned.Rate)-1000) > 1e-3 || gaps.Specified.SCV != 0 ||
		!gaps.Sent.Rate.Known() {
		t.Errorf("gaps %+v", gaps)
	}
}

func TestAStalledClassDoesNotCrowdOutAnother(t *testing.T) {
	t.Parallel()
	config := sending(1, "")
	config.Classes = []Class{open("stalled", 20_000, scripted(t, peer.hang)),
		open("fine", 50, scripted(t, answering(okResponse)))}
	config.Connections, config.Queue = 4, 200
	var answered int64
	r := runUntil(t, config, func(interval Interval) bool {
		answered += interval.Classes[1].OK
		return answered >= 10
	})
	if r.Classes[0].Dropped == 0 || r.Classes[0].Sent != 2 {
		t.Errorf("the stalled class sent %d and dropped %d", r.Classes[0].Sent, r.Classes[0].Dropped)
	}
}

func TestStartsAtTheGivenTime(t *testing.T) {
	t.Parallel()
	var first atomic.Int64
	config := protocols["http"].serve(t, 1, func(http.ResponseWriter, *http.Request) { first.Store(time.Now().UnixNano()) })
	config.StartAt = time.Now().Add(time.Second).Round(0)
	r := mustRun(t, config)
	if late := r.Start.Sub(config.StartAt); first.Load() < config.StartAt.UnixNano() || late < -time.Millisecond {
		t.Errorf("started %v after the given time", late)
	}
	if _, err := Run(t.Context(), config, Observer{}); !isInputError(err, "passed") {
		t.Errorf("a start in the past gave %v", err)
	}
}

func TestAnImpossibleRateEndsAndIsInvalid(t *testing.T) {
	eachBackend(t, func(t *testing.T, backend Backend) {
		config := sending(250_000, scripted(t, answering(okResponse)))
		config.Backend, config.Connections, config.Queue = backend, 50, 1000
		if r := mustRun(t, config); r.Planned != 250_000 || r.Verdict.Valid || r.Verdict.Blame != BlameGenerator {
			t.Errorf("%d planned, verdict %+v", r.Planned, r.Verdict)
		}
	})
}

// It is not parallel, since it counts the whole process's allocations.
func TestRequestsAllocateNothing(t *testing.T) {
	url := scripted(t, func(p peer) {
		response := []byte(okResponse)
		for line, err := p.reader.ReadSlice('\n'); err == nil; line, err = p.reader.ReadSlice('\n') {
			if len(line) == 2 {
				_, _ = p.Write(response)
			}
		}
	})
	for _, backend := range []Backend{"", Epoll} {
		config := sending(20_000, url)
		config.Backend, config.Connections, config.Interval = backend, 16, 10
		var before, after runtime.MemStats
		r := mustObserve(t, config, Observer{Start: func(Start) { runtime.ReadMemStats(&before) }})
		runtime.ReadMemStats(&after)
		if wantOK(t, r, 20_000); after.Mallocs-before.Mallocs > 2000 {
			t.Errorf("backend %q: %d allocations", backend, after.Mallocs-before.Mallocs)
		}
	}
}

func TestConnectionsAreOpenedAheadWithinTheCap(t *testing.T) {
	t.Parallel()
	config := sending(1, scripted(t, answering(okResponse)))
	config.Classes[0] = open("", 100, config.request().URL)
	config.Duration, config.Threads, config.OpenAhead = 0.1, 2, 40
	for limit, want := range map[int]int{0: 40, 10: 10} {
		config.Connections = limit
		if got := mustRun(t, config).Generator.PeakConnections; got != want {
			t.Errorf("under the cap %d there were %d connections, want %d", limit, got, want)
		}
	}
}
