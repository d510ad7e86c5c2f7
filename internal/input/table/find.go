package table

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/headroom/headroom"
)

// Want describes a column to read.
type Want struct {
	What     string // for messages: "the throughput"
	Quantity Quantity

	Flag  string // the flag that chooses the column: "--y"
	Given string // that flag's value: a name, or a number from 1

	// Role finds the column in a known log. Otherwise it is found by Names.
	Role Role

	// Names are likely names, best first. Case, punctuation and a unit do not
	// matter. If no column has such a name, one that contains it will do, unless
	// it also contains one of Not.
	Names []string
	Not   []string
	Exact bool // a column that only contains a name will not do

	UnitFlag string // the flag that gives a unit: "--unit"
	Unit     string // that flag's value, for cells and headers that have none

	Optional bool // the column may be absent, and its missing cells are NaN
	Lenient  bool // with Optional: cells that cannot be read are NaN too
	Signed   bool // negative values are allowed
	Bounds   bool // cells like ">30" are allowed; see Series.Above
}

// AnyPercentile stands in Want.Not for p99, p(99.9), 99th, 99% and the like.
const AnyPercentile = "percentile"

var percentileName = regexp.MustCompile(`\bp ?\d|\d(th\b| %)|\b(percentile|quantile|pctl)`)

const absent = -1

// Has reports whether a column has one of the wanted names. If one is given, only
// that column counts.
func (r *Reader) Has(want Want) bool {
	given, _ := r.given(want)
	return len(r.where(func(i int, c column) bool {
		answers := func(name string) bool {
			return r.answersTo(c, name, want, label.is) || r.answersTo(c, name, want, label.has)
		}
		allowed := want.Given == "" || slices.Contains(given, i)
		return allowed && (c.plays(want) || slices.ContainsFunc(want.Names, answers))
	})) > 0
}

func (c column) plays(want Want) bool { return want.Role != NoRole && c.role == want.Role }

// Name returns the name of the column that Read would take for a want alone.
func (r *Reader) Name(want Want) (string, error) {
	found, err := r.find([]Want{want})
	if err != nil || found[0] == absent {
		return "", err
	}
	return r.columns[found[0]].name, nil
}

// find returns each want's column. Given columns are settled first, then roles,
// exact names and partial ones. Required wants that are left get the remaining
// numeric columns in order, if there are exactly as many.
func (r *Reader) find(wants []Want) ([]int, error) {
	found := slices.Repeat([]int{absent}, len(wants))
	passes := []func(Want) ([]int, error){
		r.given,
		func(w Want) ([]int, error) { return r.where(func(_ int, c column) bool { return c.plays(w) }), nil },
		func(w Want) ([]int, error) { return r.named(w, found, label.is), nil },
		func(w Want) ([]int, error) { return r.named(w, found, label.has), nil },
	}
	for _, pass := range passes {
		for i, want := range wants {
			if found[i] != absent {
				continue
			}
			switch matches, err := pass(want); {
			case err != nil:
				return nil, err
			case len(matches) > 1 && want.Lenient:
			case len(matches) > 1:
				return nil, r.choose(want, "%s could be in any of the columns %s", want.What, r.list(matches))
			case len(matches) == 1:
				found[i] = matches[0]
			}
		}
	}
	return found, r.fillByPosition(wants, found)
}

func (r *Reader) given(want Want) ([]int, error) {
	if want.Given == "" {
		return nil, nil
	}
	name := wordsOf(plainText(want.Given))
	position, _ := strconv.Atoi(want.Given)
	for _, matches := range []func(int, column) bool{
		func(_ int, c column) bool { return c.name == want.Given },
		func(_ int, c column) bool { return slices.Contains(c.aliases, want.Given) },
		func(i int, _ column) bool { return i+1 == position },
		func(_ int, c column) bool { return c.label.is(name) },
	} {
		if found := r.where(matches); len(found) > 0 {
			return found, nil
		}
	}
	return nil, r.choose(want, "there is no column %q", want.Given)
}

// named returns the free columns that match the first name to match any.
func (r *Reader) named(want Want, taken []int, matches func(label, []string) bool) []int {
	for _, name := range want.Names {
		found := r.where(func(i int, c column) bool { return !slices.Contains(taken, i) && r.answersTo(c, name, want, matches) })
		if len(found) > 0 {
			return found
		}
	}
	return nil
}

func (r *Reader) answersTo(c column, name string, want Want, matches func(label, []string) bool) bool {
	words := wordsOf(name)
	if !matches(c.label, words) {
		return false
	}
	return c.label.is(words) && (c.hasValues || !r.IsLog || want.Quantity == Text) ||
		len(name) > 2 && c.mayHold(want) && (!want.Exact || c.label.is(words))
}

// mayHold reports whether nothing but its name speaks against the column.
func (c column) mayHold(want Want) bool {
	excluded := slices.ContainsFunc(want.Not, func(word string) bool {
		if word == AnyPercentile {
			return percentileName.MatchString(strings.Join(c.label.words, " "))
		}
		return c.label.has(wordsOf(word))
	})
	if excluded || want.Quantity == Text {
		return !excluded
	}
	return c.hasValues && (!c.hasStamps || want.Quantity == Instant) &&
		(c.unit == nil || want.Quantity == Number || c.unit.suits(want.Quantity))
}

func (r *Reader) fillByPosition(wants []Want, found []int) error {
	var open []int
	for i, want := range wants {
		if found[i] == absent && !want.Optional {
			open = append(open, i)
		}
	}
	if len(open) == 0 {
		return nil
	}
	first := wants[open[0]]
	free := r.where(func(i int, c column) bool {
		return !slices.Contains(found, i) && slices.ContainsFunc(open, func(w int) bool { return c.mayHold(wants[w]) })
	})
	stamps := r.where(func(_ int, c column) bool { return c.hasStamps })
	if len(open) == 1 && first.Quantity == Instant && len(stamps) == 1 {
		free = stamps
	}
	if len(free) != len(open) || r.IsLog && first.Quantity != Instant && len(r.columns) > 1 {
		return r.cannotTell(first, len(wants) == 1)
	}
	for i, w := range open {
		found[w] = free[i]
		if c := r.columns[free[i]]; !c.mayHold(wants[w]) {
			return r.cannotTell(wants[w], false)
		} else if len(r.columns) > 1 && !c.hasStamps {
			r.warnings.Addf("column %s was taken to hold %s%s",
				r.describe(free[i]), wants[w].What, otherwise(wants[w].Flag))
		}
	}
	return nil
}

func (r *Reader) cannotTell(want Want, alone bool) error {
	err := r.remedy(want, headroom.Invalid("cannot tell which column holds %s", want.What))
	switch {
	case r.Format == "access-log" && want.Role == Duration:
		err.Remedy = "add $request_time (nginx) or %D (Apache) to the log's format or, if it is there, " + err.Remedy
	case len(r.columns) == 2 && r.columns[0].name == "" && alone:
		err.Remedy += ", or give " + r.source.Option("decimal", "comma") + " if each line is one number"
	}
	return r.showColumns(err)
}

func otherwise(flag string) string {
	if flag == "" {
		return ""
	}
	return "; if that is wrong, give " + flag
}

func (r *Reader) where(matches func(int, column) bool) []int {
	var found []int
	for i, c := range r.columns {
		if matches(i, c) {
			found = append(found, i)
		}
	}
	return found
}

// choose returns an error that asks for a column, and shows those that there are.
func (r *Reader) choose(want Want, format string, args ...any) *headroom.InputError {
	return r.showColumns(r.remedy(want, headroom.Invalid(format, args...)))
}

func (r *Reader) remedy(want Want, err *headroom.InputError) *headroom.InputError {
	err = err.At(r.name, 0)
	switch {
	case want.Flag != "":
		return err.Try("choose one by name or number with %s", want.Flag)
	case len(want.Names) > 0:
		return err.Try("name exactly one column %q", want.Names[0])
	default:
		return err
	}
}

func (r *Reader) describe(i int) string {
	if r.columns[i].name == "" {
		return strconv.Itoa(i + 1)
	}
	return quote(r.columns[i].name)
}

func (r *Reader) list(columns []int) string {
	const most = 20
	var names []string
	for _, i := range columns[:min(len(columns), most)] {
		names = append(names, r.describe(i))
	}
	if len(columns) > most {
		names = append(names, fmt.Sprintf("and %d more", len(columns)-most))
	}
	return strings.Join(names, ", ")
}

// quote makes a user's text short and safe to show.
func quote(text string) string {
	const most = 40
	if len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "..."
	}
	return strconv.Quote(text)
}
