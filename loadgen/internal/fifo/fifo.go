// Package fifo has the two queues of the sending threads. Unlike container/list,
// neither allocates for each element.
package fifo

// Ring is a queue of values that grows as needed. The zero value is empty.
type Ring[T any] struct {
	items      []T // a power of two long
	head, size int
}

// Len returns the number of values.
func (r *Ring[T]) Len() int { return r.size }

// Push adds a value at the back.
func (r *Ring[T]) Push(value T) {
	if r.size == len(r.items) {
		grown := make([]T, max(2*r.size, 16))
		n := copy(grown, r.items[r.head:])
		copy(grown[n:], r.items[:r.head])
		r.items, r.head = grown, 0
	}
	r.items[(r.head+r.size)&(len(r.items)-1)] = value
	r.size++
}

// Front returns the oldest value of a ring that is not empty.
func (r *Ring[T]) Front() T { return r.items[r.head] }

// Pop removes and returns the oldest value of a ring that is not empty.
func (r *Ring[T]) Pop() T {
	value := r.items[r.head]
	r.head = (r.head + 1) & (len(r.items) - 1)
	r.size--
	return value
}

// List is a queue from which any element can leave. The zero value is empty.
type List[T any] struct {
	front, back *Link[T]
	size        int
}

// Link is an element's place in at most one List. It lives inside the element.
type Link[T any] struct {
	prev, next *Link[T]
	list       *List[T]
	element    *T
}

// Len returns the number of elements.
func (l *List[T]) Len() int { return l.size }

// Front returns the oldest element, or nil.
func (l *List[T]) Front() *T {
	if l.front == nil {
		return nil
	}
	return l.front.element
}

// Push puts an element at the back, taking it out of any list that link is in.
func (l *List[T]) Push(link *Link[T], element *T) {
	link.Leave()
	link.prev, link.list, link.element = l.back, l, element
	if l.back == nil {
		l.front = link
	} else {
		l.back.next = link
	}
	l.back = link
	l.size++
}

// Listed reports whether the link is in a list.
func (k *Link[T]) Listed() bool { return k.list != nil }

// Leave takes the link out of its list, if it is in one.
func (k *Link[T]) Leave() {
	l := k.list
	if l == nil {
		return
	}
	if k.prev == nil {
		l.front = k.next
	} else {
		k.prev.next = k.next
	}
	if k.next == nil {
		l.back = k.prev
	} else {
		k.next.prev = k.prev
	}
	l.size--
	*k = Link[T]{}
}
