package containers

import "sync"

// Memoize returns a function that calls compute once for each key, and is safe for
// concurrent use. It forgets nothing, so the keys must be few.
func Memoize[K comparable, V any](compute func(K) V) func(K) V {
	var mu sync.Mutex
	known := map[K]V{}
	return func(key K) V {
		mu.Lock()
		defer mu.Unlock()
		value, found := known[key]
		if !found {
			value = compute(key)
			known[key] = value
		}
		return value
	}
}
