package trace

import (
	"context"
	"math"
	"slices"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/base/units"
	"github.com/headroom/headroom/internal/input/table"
)

// The ways to read a column.
const (
	asGaps       = "gaps"
	asTimestamps = "timestamps"
	asCounts     = "counts"
)

// maxIntervals bounds a series of counts once its empty intervals are filled in.
const maxIntervals = 50_000_000

// Options say what a file does not.
type Options struct {
	As       string  // gaps, timestamps or counts; empty to tell from the file
	Column   string  // a name, or a number from 1
	Unit     string  // of bare numbers
	Interval float64 // seconds per count

	spell func(option, value string) string
}

var (
	gapNames = []string{
		"gap", "gaps", "iat", "interarrival", "interarrivals", "inter arrival", "interarrival time", "delta",
	}
	timeNames = []string{
		"timestamp", "timestamps", "msec", "ts", "time iso8601", "time local", "start utc", "start time",
		"arrival time", "datetime", "date time", "time", "times", "epoch", "t", "arrival", "date", "logged at",
	}
	notTimes = []string{
		"response", "request", "service", "upstream", "taken", "latency", "duration", "elapsed", "connect", "end",
	}
	countNames = []string{"count", "counts", "arrivals", "requests", "hits"}
)

// Read reads a trace, telling its form from the names and values in the file.
func Read(ctx context.Context, source table.Source, o Options) (Trace, error) {
	o.spell = source.Option
	if !slices.Contains([]string{"", asGaps, asTimestamps, asCounts}, o.As) {
		return Trace{}, headroom.Invalid("%q is not a form of trace", o.As).Try("use gaps, timestamps or counts")
	}
	if o.Interval > 0 && o.As != "" && o.As != asCounts {
		return Trace{}, headroom.Invalid("%s is for counts, not %s", o.spell("interval", ""), o.As)
	}
	r, err := table.Open(ctx, source)
	if err != nil {
		return Trace{}, err
	}
	defer r.Close()
	form, want := o.form(r), o.times()
	switch {
	case form == asCounts:
		return o.readCounts(r)
	case form == asGaps:
		want = o.want("the gaps", table.Seconds, gapNames)
	case form == asTimestamps && r.IsLog:
		return o.readLog(r)
	}
	data, err := r.Read(want)
	if err != nil {
		return Trace{}, err
	}
	if form == "" {
		if form, err = o.formOfValues(data, r.Has(want)); err != nil {
			return Trace{}, err
		}
	}
	series := data.Series[0]
	t := Trace{
		Gaps: series.Values, Step: series.Resolution, IsLog: r.IsLog, Read: data.Reading(0, 0),
		Warnings: data.Warnings,
	}
	if form == asTimestamps {
		t.Gaps, t.Stamped = differences(series.Values, series.Resolution, &t.Warnings), true
	} else {
		t.Read.Roles[0] = "the gaps"
	}
	o.warnOfUnit(series, form, &t.Warnings)
	return t, nil
}

func (o Options) warnOfUnit(series table.Series, form string, warnings *headroom.Warnings) {
	switch {
	case series.HasUnit:
	case series.Resolution >= 1:
		warnings.Addf("the file's whole numbers were read as %s in seconds; if they are not, give %s or %s",
			form, o.spell("unit", ""), o.spell("as", ""))
	default:
		warnings.Addf("the %s have no unit and were read as seconds; if they are not, give %s",
			form, o.spell("unit", ""))
	}
}

func (o Options) times() table.Want {
	want := o.want("the arrival times", table.Instant, timeNames)
	want.Role = table.Arrival
	return want
}

func (o Options) want(what string, quantity table.Quantity, names []string) table.Want {
	return table.Want{
		What: what, Quantity: quantity, Names: names, Not: notTimes,
		Flag: o.spell("column", ""), Given: o.Column, UnitFlag: o.spell("unit", ""), Unit: o.Unit,
	}
}

// form returns the form that the options or the columns' names show, or "".
func (o Options) form(r *table.Reader) string {
	has := func(quantity table.Quantity, names []string) bool { return r.Has(o.want("", quantity, names)) }
	switch {
	case o.As != "":
		return o.As
	case o.Interval > 0:
		return asCounts
	case r.IsLog && r.Has(o.times()) && !o.countsRequests(r):
		return asTimestamps
	case has(table.Seconds, gapNames):
		return asGaps
	case has(table.Number, countNames):
		return asCounts
	default:
		return ""
	}
}

// countsRequests tells records that each count some requests from those that each describe one.
func (o Options) countsRequests(r *table.Reader) bool {
	counts := o.want("", table.Number, countNames)
	counts.Exact = true
	ofOne := table.Want{Quantity: table.Text, Role: table.Status, Names: []string{"method", "path", "url", "uri"}}
	return r.Has(counts) && !r.Has(ofOne) && !r.Has(durationWant)
}

// formOfValues tells times, which rise, from gaps, which go up and down.
func (o Options) formOfValues(data *table.Data, namedAsTimes bool) (string, error) {
	series := data.Series[0]
	values := series.Values
	var rises, falls, travel float64
	for i := 1; i < len(values); i++ {
		step := values[i] - values[i-1]
		if travel += math.Abs(step); step > 0 {
			rises++
		} else if step < 0 {
			falls++
		}
	}
	// Times that are slightly out of order still head one way: their net change is
	// many steps long, which that of gaps rarely is.
	net := math.Abs(values[len(values)-1] - values[0])
	span := slices.Max(values) - slices.Min(values)
	switch {
	case series.Dated, falls == 0 && rises > 0, rises > 2*falls && net > 0.9*span && len(values) >= 20 &&
		travel < 3*net:
		return asTimestamps, nil
	case slices.Min(values) < 0:
		row := slices.IndexFunc(values, func(value float64) bool { return value < 0 })
		return "", data.At(row, headroom.Invalid("a gap cannot be negative").Try("correct it, "+
			"or give %s if these are times", o.spell("as", asTimestamps)))
	case len(values) >= 10 && rises+falls > 0 && (rises == 0 || driftsOneWay(values)), namedAsTimes && rises+falls > 0:
		return "", headroom.Invalid("%s could hold gaps, or times that are out of order", series.Name).
			Try("give %s or %s", o.spell("as", asGaps), o.spell("as", asTimestamps)).At(data.File, 0)
	default:
		return asGaps, nil
	}
}

// driftsOneWay reports whether each quarter of the values lies above the one
// before, but for a few, as times from a busy log do.
func driftsOneWay(values []float64) bool {
	quarter, above := len(values)/4, 0
	for i := quarter; i < len(values); i++ {
		if values[i] > values[i-quarter] {
			above++
		}
	}
	return quarter >= 5 && float64(above) > 0.97*float64(len(values)-quarter)
}

// differences sorts times and turns them, in place, into the gaps between them.
func differences(times []float64, step float64, warnings *headroom.Warnings) []float64 {
	if !slices.IsSorted(times) {
		slices.Sort(times)
		warnings.Add("the times were out of order and have been sorted")
	}
	// Subtraction leaves noise below the digits that were written.
	perSecond := math.Round(1 / step)
	for i := range len(times) - 1 {
		if times[i] = times[i+1] - times[i]; perSecond >= 1 && perSecond <= 1e12 {
			times[i] = math.Round(times[i]*perSecond) / perSecond
		}
	}
	return times[:len(times)-1]
}

// readCounts takes the interval from the options or from a column of times, in
// which case intervals that are not listed had no arrivals.
func (o Options) readCounts(r *table.Reader) (Trace, error) {
	counts := o.want("the counts", table.Number, countNames)
	times := o.want("the intervals' times", table.Instant, timeNames)
	counts.Unit, times.Given, times.Flag, times.Optional = "", "", "", true
	data, err := r.Read(counts, times)
	if err != nil {
		return Trace{}, err
	}
	t := Trace{Step: o.Interval, Read: data.Reading(1, 0, 1), Warnings: data.Warnings}
	t.Read.Unit = "count"
	for row, value := range data.Series[0].Values {
		if value != math.Trunc(value) || value > 1e12 {
			return Trace{}, data.At(row, headroom.Invalid("%g is not a count of arrivals", value).Try("give whole numbers up to 1e12"))
		}
		t.Counts = append(t.Counts, int(value))
	}
	if data.Series[1].Found {
		err := t.place(data)
		if times := data.Series[1]; err != nil && r.IsLog && o.As == "" && o.Interval == 0 &&
			!slices.ContainsFunc(times.Values, math.IsNaN) {
			// Records at uneven times are single events, whatever they count.
			t = Trace{Step: times.Resolution, Stamped: true, IsLog: true, Read: data.Reading(1, 1), Warnings: data.Warnings}
			t.Gaps, t.Read.Roles[0] = differences(times.Values, times.Resolution, new(headroom.Warnings)), o.times().What
			return t, nil
		}
		return t, err
	}
	if t.Step == 0 {
		return Trace{}, headroom.Invalid("the file has counts but not the length of their intervals").
			Try("give %s", o.spell("interval", "1s")).At(data.File, 0)
	}
	return t, nil
}

// place moves each count to the interval that its time names.
func (t *Trace) place(data *table.Data) error {
	times := data.Series[1].Values
	if row := slices.IndexFunc(times, math.IsNaN); row >= 0 {
		return data.At(row, headroom.Invalid("this count has no time"))
	}
	start, end := slices.Min(times), slices.Max(times)
	if t.Step == 0 {
		t.Step = usualStep(times, data.Series[1].Resolution)
	}
	if !((end-start)/t.Step < maxIntervals) {
		return headroom.Invalid("the counts must span between 2 and %s intervals", units.Count(maxIntervals)).
			At(data.File, 0)
	}
	placed := slices.Repeat([]int{-1}, int(math.Round((end-start)/t.Step))+1)
	for row, time := range times {
		position := (time - start) / t.Step
		at := int(math.Round(position))
		if math.Abs(position-float64(at)) > 0.25 || placed[at] >= 0 {
			return data.At(row, headroom.Invalid("this time is not the start of a new interval of %s", units.Time(t.Step)).
				Try("give one count for each of equal intervals"))
		}
		placed[at] = t.Counts[row]
	}
	if unlisted := len(placed) - len(times); unlisted > 0 {
		t.Warnings.Addf("%s intervals are not listed and were taken to have no arrivals", units.Count(unlisted))
	}
	for i := range placed {
		placed[i] = max(placed[i], 0)
	}
	t.Counts = placed
	return nil
}

// usualStep returns the mean of the steps that are about as short as the shortest.
func usualStep(times []float64, resolution float64) float64 {
	steps := differences(slices.Clone(times), resolution, new(headroom.Warnings))
	steps = slices.DeleteFunc(steps, func(step float64) bool { return step == 0 })
	slices.Sort(steps)
	total, n := 0.0, 0
	for ; n < len(steps) && steps[n] < 1.5*steps[0]; n++ {
		total += steps[n] - steps[0]
	}
	if n == 0 {
		return math.NaN()
	}
	return steps[0] + total/float64(n)
}
