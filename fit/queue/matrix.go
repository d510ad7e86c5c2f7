package queue

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func dense(rows [][]float64) *mat.Dense {
	m := mat.NewDense(len(rows), len(rows), nil)
	for i, row := range rows {
		m.SetRow(i, row)
	}
	return m
}

func diagonal(size int, value float64) *mat.Dense {
	m := mat.NewDense(size, size, nil)
	for i := range size {
		m.Set(i, i, value)
	}
	return m
}

func product(a, b mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Mul(a, b)
	return &m
}

func sum(a, b mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Add(a, b)
	return &m
}

func rowSum(m *mat.Dense, row int) float64 { return floats.Sum(m.RawRowView(row)) }

// negatedGenerator sets dst to -moves with a diagonal that makes each row add up
// to 0. Rebuilding the diagonal keeps rounding errors from growing level by level.
func negatedGenerator(dst, moves *mat.Dense) {
	dst.Scale(-1, moves)
	for i := range dst.RawMatrix().Rows {
		dst.Set(i, i, 0)
		dst.Set(i, i, -rowSum(dst, i))
	}
}

// timeBeforeExit sets dst[i][j] to the mean time in phase j, starting from phase
// i, until one of the exits is taken.
func timeBeforeExit(dst, moves, exits *mat.Dense) error {
	negatedGenerator(dst, moves)
	for i := range dst.RawMatrix().Rows {
		dst.Set(i, i, dst.At(i, i)+rowSum(exits, i))
	}
	return illConditioned(dst.Inverse(dst))
}

// sumOfPowers returns I + m + m² + ..., which is (I - m)⁻¹.
func sumOfPowers(m *mat.Dense) (*mat.Dense, error) {
	result := diagonal(m.RawMatrix().Rows, 1)
	result.Sub(result, m)
	return result, illConditioned(result.Inverse(result))
}

// stationary returns the long-run distribution of a chain that may have
// transient phases, which arrival.MAP's own method rules out.
func stationary(moves *mat.Dense) (*mat.VecDense, error) {
	var balance mat.Dense
	negatedGenerator(&balance, moves)
	phases := balance.RawMatrix().Rows
	// One balance equation is redundant: it gives way to the shares' sum.
	size := max(mat.Max(&balance), smallest)
	for i := range phases {
		balance.Set(i, 0, size)
	}
	shares := mat.NewVecDense(phases, nil)
	shares.SetVec(0, size)
	return shares, illConditioned(shares.SolveVec(balance.T(), shares))
}

// logarithmicReduction returns the phase in which a stable chain with the same
// moves at every level first reaches the level below (Latouche and Ramaswami's
// algorithm). Each round doubles the height of the paths that are counted.
func logarithmicReduction(up, within, down *mat.Dense) (*mat.Dense, error) {
	var stay mat.Dense
	if err := timeBeforeExit(&stay, within, sum(up, down)); err != nil {
		return nil, err
	}
	rise, fall := product(&stay, up), product(&stay, down)
	landing, climb := fall, rise
	for round := 0; round < 100 && mat.Max(climb) > 1e-17; round++ {
		rises, falls := product(rise, rise), product(fall, fall)
		if err := timeBeforeExit(&stay, sum(product(rise, fall), product(fall, rise)), sum(rises, falls)); err != nil {
			return nil, err
		}
		rise, fall = product(&stay, rises), product(&stay, falls)
		landing, climb = sum(landing, product(climb, fall)), product(climb, rise)
	}
	return landing, nil
}
