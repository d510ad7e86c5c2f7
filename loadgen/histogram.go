package loadgen

import (
	"cmp"
	"iter"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/headroom/headroom"
)

// Buckets follow HdrHistogram's layout over nanoseconds: each power of two is cut
// into 256 equal parts, up to 2^47 ns (39 hours). hdrhistogram-go itself is not
// used because it is dense, and a run holds seven histograms per class for every
// interval.
const (
	subBucketBits = 8
	longestBits   = 47
	longestNanos  = 1<<longestBits - 1
	bucketCount   = (longestBits - subBucketBits + 1) << subBucketBits
)

func bucketOf(nanos int64) int {
	shift := max(bits.Len64(uint64(nanos))-subBucketBits-1, 0)
	return shift<<subBucketBits + int(nanos>>shift)
}

// bucketTop returns the longest time that falls in a bucket.
func bucketTop(index int) int64 {
	shift := max(index>>subBucketBits-1, 0)
	return int64(index-shift<<subBucketBits+1)<<shift - 1
}

func seconds(nanos int64) float64 { return float64(nanos) / 1e9 }

func nanos(seconds float64) int64 { return int64(math.Round(seconds * 1e9)) }

// Histogram counts times to within 0.4%, and knows their mean, minimum and
// maximum exactly. It stores only the buckets in use. The zero value is empty.
// A copy shares storage with the original: use Merge for one that does not.
type Histogram struct {
	buckets  []bucket // by rising index
	count    int64
	sum      float64 // nanoseconds
	min, max int64
}

type bucket struct {
	index int
	count int64
}

// Add counts a time, in seconds, n times. Times below 0 or above 39 hours count
// as those limits.
func (h *Histogram) Add(time float64, n int64) {
	if n <= 0 || math.IsNaN(time) {
		return
	}
	value := nanos(min(max(time, 0), seconds(longestNanos)))
	index := bucketOf(value)
	at, found := slices.BinarySearchFunc(h.buckets, index, func(b bucket, index int) int { return cmp.Compare(b.index, index) })
	if !found {
		h.buckets = slices.Insert(h.buckets, at, bucket{index: index})
	}
	h.buckets[at].count += n
	h.addTotals(Histogram{count: n, sum: float64(value) * float64(n), min: value, max: value})
}

func (h *Histogram) addTotals(other Histogram) {
	if h.count == 0 || other.min < h.min {
		h.min = other.min
	}
	h.max = max(h.max, other.max)
	h.count += other.count
	h.sum += other.sum
}

// Merge adds all of other's times. Nothing is lost.
func (h *Histogram) Merge(other Histogram) {
	if other.count == 0 {
		return
	}
	room := make([]bucket, 0, len(h.buckets)+missingFrom(h.buckets, other.buckets))
	h.buckets = append(room, h.buckets...)
	h.absorb(other)
}

// absorb is Merge in place, for a histogram of which there is no copy.
func (h *Histogram) absorb(other Histogram) {
	if other.count == 0 {
		return
	}
	a, b := len(h.buckets)-1, other.buckets
	h.buckets = append(h.buckets, make([]bucket, missingFrom(h.buckets, b))...)
	for to := len(h.buckets) - 1; len(b) > 0; to-- {
		switch next := b[len(b)-1]; {
		case a >= 0 && h.buckets[a].index > next.index:
			h.buckets[to], a = h.buckets[a], a-1
		case a >= 0 && h.buckets[a].index == next.index:
			h.buckets[to], a, b = bucket{next.index, h.buckets[a].count + next.count}, a-1, b[:len(b)-1]
		default:
			h.buckets[to], b = next, b[:len(b)-1]
		}
	}
	h.addTotals(other)
}

// missingFrom counts the buckets of b that a lacks.
func missingFrom(a, b []bucket) (missing int) {
	for _, wanted := range b {
		for len(a) > 0 && a[0].index < wanted.index {
			a = a[1:]
		}
		if len(a) == 0 || a[0].index != wanted.index {
			missing++
		}
	}
	return missing
}

// Count returns the number of times.
func (h Histogram) Count() int64 { return h.count }

// Sum returns all the times together, in seconds.
func (h Histogram) Sum() float64 { return h.sum / 1e9 }

// Mean returns the mean in seconds, which is unknown if h is empty.
func (h Histogram) Mean() headroom.Float { return headroom.Float(h.sum / 1e9 / float64(h.count)) }

// Quantile returns a time, in seconds, that at least the share q of the times do
// not exceed. It rounds up to the top of a bucket, so it never flatters. Quantile
// 0 is the minimum and 1 the maximum; all are unknown if h is empty.
func (h Histogram) Quantile(q float64) headroom.Float {
	if h.count > 0 && q <= 0 {
		return headroom.Float(seconds(h.min))
	}
	// The factor keeps a product such as 0.07*100, which rounds to just over 7, at 7.
	rank := math.Ceil(min(q, 1) * float64(h.count) * (1 - 1e-15))
	var seen int64
	for time, count := range h.Buckets() {
		seen += count
		if float64(seen) >= rank {
			return headroom.Float(time)
		}
	}
	return headroom.Unknown()
}

// Buckets yields, in rising order, the top of each bucket in use, in seconds, and its count.
func (h Histogram) Buckets() iter.Seq2[float64, int64] {
	return func(yield func(float64, int64) bool) {
		for _, b := range h.buckets {
			if !yield(seconds(min(bucketTop(b.index), h.max)), b.count) {
				return
			}
		}
	}
}

// Summary describes times in seconds. All of it is unknown if there were none.
type Summary struct {
	Mean headroom.Float `json:"mean"`
	Min  headroom.Float `json:"min"`
	P50  headroom.Float `json:"p50"`
	P90  headroom.Float `json:"p90"`
	P99  headroom.Float `json:"p99"`
	P999 headroom.Float `json:"p999"`
	Max  headroom.Float `json:"max"`
}

// Summary returns the mean and the usual quantiles.
func (h Histogram) Summary() Summary {
	return Summary{h.Mean(), h.Quantile(0), h.Quantile(0.5), h.Quantile(0.9), h.Quantile(0.99), h.Quantile(0.999),
		h.Quantile(1)}
}

// recorder is the dense form of a Histogram, for the sending threads.
type recorder struct {
	latest  time.Duration // the replies to a pipeline come with the same times
	repeats int64         // of latest, which are not yet in the counts
	totals  Histogram     // without buckets
	counts  [bucketCount]uint32
}

func (r *recorder) add(value time.Duration) {
	if value != r.latest {
		r.countRepeats()
		r.latest = value
	}
	r.repeats++
}

func (r *recorder) countRepeats() {
	if r.repeats == 0 {
		return
	}
	clamped := min(max(int64(r.latest), 0), longestNanos)
	r.counts[bucketOf(clamped)] += uint32(r.repeats)
	r.totals.addTotals(Histogram{count: r.repeats, sum: float64(clamped) * float64(r.repeats), min: clamped, max: clamped})
	r.repeats = 0
}

// take returns what was recorded and empties r.
func (r *recorder) take() Histogram {
	r.countRepeats()
	h := r.totals
	if h.count == 0 {
		return h
	}
	first, last := bucketOf(h.min), bucketOf(h.max)
	used := 0
	for _, count := range r.counts[first : last+1] {
		used += int(min(count, 1))
	}
	h.buckets = make([]bucket, 0, used)
	for index := first; index <= last; index++ {
		if count := r.counts[index]; count != 0 {
			h.buckets = append(h.buckets, bucket{index, int64(count)})
			r.counts[index] = 0
		}
	}
	r.totals = Histogram{}
	return h
}
