package mapfit

import "math"

// tape builds matrices from sums of products and remembers how, so that
// derivatives can be carried back from the results to the inputs. Exponentials
// are built by scaling and squaring, which unlike uniformization costs no more
// when rates are far apart, and unlike eigenvectors has no singular cases.
type tape struct {
	n        int
	values   []float64 // the nodes' matrices, end to end
	logScale []float64 // a node stands for its matrix times exp(logScale)
	steps    []step
}

// node is the index of a matrix on a tape.
type node int32

// The inputs.
const (
	nodeD0 node = iota
	nodeD1
	inputs
)

// step records that target gained factor × left × right.
type step struct {
	target, left, right node
	factor              float64
}

// reset starts again from a model, and returns the model's fastest rate.
func (t *tape) reset(m model) float64 {
	d0, fastest := m.d0()
	t.n, t.steps = m.n, t.steps[:0]
	t.values = append(append(t.values[:0], d0...), m.arriving()...)
	t.logScale = append(t.logScale[:0], make([]float64, inputs)...)
	return fastest
}

// of returns a node's part of values, or of a slice laid out like it.
func (t *tape) of(all []float64, at node) []float64 {
	size := t.n * t.n
	return all[int(at)*size:][:size]
}

func (t *tape) zero() node {
	t.values, t.logScale = append(t.values, make([]float64, t.n*t.n)...), append(t.logScale, 0)
	return node(len(t.logScale) - 1)
}

func (t *tape) identity() node {
	at := t.zero()
	for i := range t.n {
		t.of(t.values, at)[i*t.n+i] = 1
	}
	return at
}

// add adds factor × left × right to a target that nothing has used yet. It ignores logScale.
func (t *tape) add(target, left, right node, factor float64) {
	n, sum, a, b := t.n, t.of(t.values, target), t.of(t.values, left), t.of(t.values, right)
	for row := 0; row < len(sum); row += n {
		for k, value := range a[row:][:n] {
			addScaled(sum[row:][:n], factor*value, b[k*n:])
		}
	}
	t.steps = append(t.steps, step{target, left, right, factor})
}

// product returns left × right, rescaled if a long gap threatens underflow.
func (t *tape) product(left, right node) node {
	at := t.zero()
	t.add(at, left, right, 1)
	t.logScale[at] = t.logScale[left] + t.logScale[right]
	matrix, total := t.of(t.values, at), 0.0
	for _, value := range matrix {
		total += value
	}
	if total < 1e-20 || total > 1e20 {
		t.logScale[at] += math.Log(rescale(matrix))
		t.steps[len(t.steps)-1].factor = 1 / total
	}
	return at
}

// reverse takes derivatives by the nodes' matrices, laid out like values, and adds
// to each the part that it owes to the nodes built from it.
func (t *tape) reverse(pulls []float64) {
	n := t.n
	for i := len(t.steps) - 1; i >= 0; i-- {
		s := t.steps[i]
		pull, a, b := t.of(pulls, s.target), t.of(t.values, s.left), t.of(t.values, s.right)
		pullA, pullB := t.of(pulls, s.left), t.of(pulls, s.right)
		for row := 0; row < len(pull); row += n {
			pullRow := pull[row:][:n]
			for k, value := range a[row:][:n] {
				rowB, pullRowB, weight, total := b[k*n:][:n], pullB[k*n:][:n], s.factor*value, 0.0
				for j, p := range pullRow {
					total += p * rowB[j]
					pullRowB[j] += weight * p
				}
				pullA[row+k] += s.factor * total
			}
		}
	}
}

// shortStep is the largest rate × time at which an exponential is summed as a series.
const shortStep = 1.0 / 16

// seriesTerms returns how many terms of exp's series leave a negligible rest, for
// a matrix whose diagonal is at most size.
func seriesTerms(size float64) int {
	terms := 1
	for rest := 2 * size * size; rest > 1e-13*size; rest *= 2 * size / float64(terms+1) {
		terms++
	}
	return terms
}
