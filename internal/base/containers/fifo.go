// Package containers holds the queues of the generator, the simulator and the
// reference server. They are ours because container/heap and container/list
// allocate for every element, and these run millions of times a second. It also
// has a cache for the results of a function.
package containers

// FIFO is a first-in, first-out queue. The zero value is empty.
type FIFO[T any] struct {
	ring       []T // its length is zero or a power of two
	head, size int
}

// Len returns the number of elements.
func (q *FIFO[T]) Len() int { return q.size }

// Push adds an element at the back.
func (q *FIFO[T]) Push(element T) {
	if q.size == len(q.ring) {
		grown := make([]T, max(8, 2*q.size))
		copy(grown[copy(grown, q.ring[q.head:]):], q.ring[:q.head])
		q.ring, q.head = grown, 0
	}
	q.ring[(q.head+q.size)&(len(q.ring)-1)] = element
	q.size++
}

// Front returns the oldest element, in place. The queue must not be empty.
func (q *FIFO[T]) Front() *T { return &q.ring[q.head] }

// Pop removes the oldest element. The queue must not be empty.
func (q *FIFO[T]) Pop() T {
	var zero T
	element := q.ring[q.head]
	q.ring[q.head] = zero
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.size--
	return element
}

// At returns the element that has i older ones, in place.
func (q *FIFO[T]) At(i int) *T { return &q.ring[(q.head+i)&(len(q.ring)-1)] }
