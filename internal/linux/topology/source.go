package topology

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/linux/cpuset"
)

// maxAttribute is well above the longest CPU list that a kernel can print.
const maxAttribute = 64 << 10

// source reads the small files under a root. Any of them may be missing. It
// remembers what it found, which is what a capture must hold.
type source struct {
	root     string
	quiet    map[string]bool // interfaces that are left out unless they have a device
	found    []string
	warnings headroom.Warnings
}

// stat follows links, and returns nil for what is not there.
func (s *source) stat(path string) os.FileInfo {
	info, err := os.Stat(filepath.Join(s.root, path))
	if err != nil {
		return nil
	}
	return info
}

func (s *source) text(path string) string {
	if info := s.stat(path); info == nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(filepath.Join(s.root, path))
	if err != nil {
		return ""
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxAttribute))
	if err != nil {
		return ""
	}
	s.found = append(s.found, path)
	// tar pads a file of sysfs to the size that it claims.
	return strings.TrimSpace(strings.TrimRight(string(data), "\x00"))
}

func (s *source) number(path string) *int {
	text := s.text(path)
	number, err := strconv.Atoi(text)
	if err != nil {
		return nil
	}
	return &number
}

func (s *source) mask(path string) []int { return s.cpus(path, ParseMask) }
func (s *source) list(path string) []int { return s.cpus(path, cpuset.Parse) }

func (s *source) cpus(path string, parse func(string) ([]int, error)) []int {
	text := s.text(path)
	if text == "" || text == "(null)" { // nohz_full prints the latter when unset
		return nil
	}
	cpus, err := parse(text)
	if err != nil {
		s.warnings.Addf("%s is ignored: %v", path, err)
	}
	return cpus
}

// entries returns what follows prefix in the names of a directory's entries.
func (s *source) entries(dir, prefix string) []string {
	entries, _ := os.ReadDir(filepath.Join(s.root, dir))
	rests := []string{}
	for _, entry := range entries {
		if rest, ok := strings.CutPrefix(entry.Name(), prefix); ok {
			rests = append(rests, rest)
			s.found = append(s.found, dir+"/"+entry.Name())
		}
	}
	return rests
}

// numbered returns, in order, the numbers of the entries named prefix and a number.
func (s *source) numbered(dir, prefix string) []int {
	var numbers []int
	for _, rest := range s.entries(dir, prefix) {
		if number, err := strconv.Atoi(rest); err == nil && number >= 0 {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// resolve returns the path under the root to which links lead, or "". The root
// itself is taken as it is: /proc/PID/root is a link that only the kernel can follow.
func (s *source) resolve(path string) string {
	done, links := "", 0
	for rest := path; rest != ""; {
		var element string
		element, rest, _ = strings.Cut(rest, "/")
		next := filepath.Join(done, element)
		if target, err := os.Readlink(filepath.Join(s.root, next)); err == nil {
			done, rest, links = "", filepath.Join(done, target, rest), links+1
			if links > maxLinks ||
				filepath.IsAbs(target) || !filepath.IsLocal(rest) {
				return ""
			}
		} else {
			done = next
		}
	}
	if s.stat(done) == nil {
		return ""
	}
	s.found = append(s.found, path)
	return done
}

// linkName returns the last element of a link's target, or "".
func (s *source) linkName(path string) string {
	target, err := os.Readlink(filepath.Join(s.root, path))
	if err != nil {
		return ""
	}
	s.found = append(s.found, path)
	return filepath.Base(target)
}
