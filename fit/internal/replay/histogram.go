package replay

import (
	"math"

	"github.com/headroom/headroom/internal/base/stats"
)

// A Histogram has bins 1% to 2% wide, from a tenth of a microsecond to over a day.
const (
	histogramUnit = 1e-7
	histogramBits = 6
	histogramBins = 40 << histogramBits
)

// Histogram counts latencies. Counts are real, so that histograms can be weighted.
type Histogram struct {
	counts     [histogramBins]float64
	count, sum float64
}

// Record adds the latency of each request.
func (h *Histogram) Record(arrived, done []float64) {
	for i, at := range arrived {
		latency := done[i] - at
		h.counts[min(stats.LogBin(max(1, latency/histogramUnit), histogramBits), histogramBins-1)]++
		h.sum += latency
	}
	h.count += float64(len(arrived))
}

// Add adds another histogram's counts, times a weight.
func (h *Histogram) Add(other *Histogram, weight float64) {
	for bin, count := range &other.counts {
		h.counts[bin] += weight * count
	}
	h.count, h.sum = h.count+weight*other.count, h.sum+weight*other.sum
}

// Count returns the number of latencies.
func (h *Histogram) Count() float64 { return h.count }

// Mean is NaN for an empty histogram.
func (h *Histogram) Mean() float64 { return h.sum / h.count }

// Quantile interpolates within a bin. It is NaN for an empty histogram.
func (h *Histogram) Quantile(share float64) float64 {
	left := share * h.count
	for bin, count := range &h.counts {
		if count > 1e-9 && left <= count {
			low, high := stats.LogBinStart(bin, histogramBits), stats.LogBinStart(bin+1, histogramBits)
			return histogramUnit * (low + (high-low)*left/count)
		}
		left -= count
	}
	return math.NaN()
}

// Distance is the mean size of the logarithm of the ratio of two histograms' quantiles, over all
// shares: the Wasserstein distance of the logarithms. A cliff that is a little out of place counts little.
func (h *Histogram) Distance(other *Histogram) (distance float64) {
	const points = 50
	for i := range points {
		share := (float64(i) + 0.5) / points
		distance += math.Abs(math.Log(h.Quantile(share)/other.Quantile(share))) / points
	}
	return distance
}
