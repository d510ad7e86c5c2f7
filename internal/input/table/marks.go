package table

import (
	"math"
	"slices"

	"github.com/headroom/headroom"
)

// marks gathers the evidence for a column's decimal mark. Doubtful cells are
// read as decimals, and corrected if their mark proves to separate thousands.
type marks struct {
	point, comma mark
	hasIntegers  bool
}

type mark struct {
	certain, doubtful example
	rows              []int32 // the doubtful ones
}

func (m *marks) of(decimal byte) *mark {
	if decimal == ',' {
		return &m.comma
	}
	return &m.point
}

func (m *marks) note(n *number, cell string, row int) {
	switch seen := m.of(n.decimal); {
	case n.decimal == 0:
		m.hasIntegers = true
	case n.doubtful:
		seen.doubtful.note(cell, row)
		seen.rows = append(seen.rows, int32(row))
	default:
		seen.certain.note(cell, row)
	}
}

func (c *collector) settleMarks(r *Reader, data *Data) error {
	decimal, err := c.chooseMark(r, data)
	if err != nil {
		return err
	}
	thousands := c.marks.of(otherMark(decimal))
	if wrong := thousands.certain; wrong.cell != "" {
		return data.At(wrong.row, headroom.Invalid("%s in %s does not have %q as its decimal mark", quote(wrong.cell), c.title, decimal).
			Try("write all numbers the same way"))
	}
	for _, row := range thousands.rows {
		// The product is exact to 15 digits, and whole numbers should be whole.
		value := c.series.Values[row] * 1000
		if math.Abs(value-math.Round(value)) < 1e-14*math.Abs(value) {
			value = math.Round(value)
		}
		c.series.Values[row] = value
	}
	if len(thousands.rows) > 0 && c.marks.of(decimal).certain.cell == "" {
		c.step *= 1000
	}
	return nil
}

// chooseMark trusts the user, then the column, then the other columns.
func (c *collector) chooseMark(r *Reader, data *Data) (byte, error) {
	point, comma := c.marks.point, c.marks.comma
	shown := func(decimal byte) bool {
		return slices.ContainsFunc(r.columns, func(other column) bool { return other.decimal == decimal })
	}
	doubt := comma.doubtful
	switch {
	case r.decimal != 0:
		return r.decimal, nil
	case point.certain.cell != "":
		return '.', nil
	case comma.certain.cell != "":
		return ',', nil
	case shown(',') && !shown('.'):
		// A list such as "0,1" passes for a decimal comma.
		if point.doubtful.cell != "" && !r.semicolons && !c.marks.hasIntegers {
			r.warnings.Addf("the point in %s was read as separating thousands, since another column has decimal commas; "+
				"if it does not, give %s", quote(point.doubtful.cell), r.source.Option("decimal", "point"))
		}
		return ',', nil
	case shown('.') && !shown(','):
		return '.', nil
	case doubt.cell != "":
	case !r.semicolons || point.doubtful.cell == "":
		return '.', nil
	case c.marks.hasIntegers:
		doubt = point.doubtful // semicolons come from places that write 1.234 for 1234
	default:
		r.warnings.Addf("the point in %s was read as a decimal point; if it separates thousands, give %s",
			quote(point.doubtful.cell), r.source.Option("decimal", "comma"))
		return '.', nil
	}
	err := headroom.Invalid("the mark in %s in %s could be a decimal mark or separate thousands",
		quote(doubt.cell), c.title)
	return 0, data.At(doubt.row, err.Try("name the decimal mark with %s or %s", r.source.Option("decimal", "point"), r.source.Option("decimal", "comma")))
}
