package loadgen

import "bytes"

// needle finds text in a body that comes in pieces and is not kept, by the
// method of Knuth, Morris and Pratt. The state of a search is the number of
// bytes matched, from 0.
type needle struct {
	text     string
	fallback []int // fallback[i] is the longest proper prefix of text[:i+1] that is also its suffix
}

func newNeedle(text string) needle {
	n := needle{text: text, fallback: make([]int, len(text))}
	for i := 1; i < len(text); i++ {
		n.fallback[i] = n.step(n.fallback[i-1], text[i])
	}
	return n
}

func (n *needle) step(matched int, c byte) int {
	for matched > 0 && n.text[matched] != c {
		matched = n.fallback[matched-1]
	}
	if n.text[matched] == c {
		matched++
	}
	return matched
}

func (n *needle) found(matched int) bool { return matched == len(n.text) }

// search returns the state after one more piece.
func (n *needle) search(matched int, piece []byte) int {
	for len(piece) > 0 && !n.found(matched) {
		if matched == 0 {
			first := bytes.IndexByte(piece, n.text[0])
			if first < 0 {
				break
			}
			piece = piece[first:]
		}
		matched, piece = n.step(matched, piece[0]), piece[1:]
	}
	return matched
}
