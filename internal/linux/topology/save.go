package topology

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/headroom/headroom/internal/linux/netdev"
)

// maxLinks bounds a chain of symbolic links, as the kernel does.
const maxLinks = 40

// Save copies what ReadState looks at under root into the capture directory dir, so
// that it gives the same there. It keeps sysfs's relative links, which tell
// the devices, and leaves /proc/interrupts itself to the caller.
func Save(root, dir string) error {
	state, s, err := readState(root, nil)
	if err != nil {
		return err
	}
	for _, path := range s.found {
		if err := copyPath(root, dir, path, maxLinks); err != nil {
			return fmt.Errorf("capture %s: %w", path, err)
		}
	}
	if options := s.bootOptions(); len(options) > 0 {
		path := filepath.Join(dir, bootOptionsPath)
		text := []byte(strings.Join(options, " ") + "\n")
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, text, 0o644)); err != nil {
			return err
		}
	}
	settings := map[string]netdev.Settings{}
	for _, nic := range state.NICs {
		settings[nic.Name] = nic.Settings
	}
	return netdev.Save(dir, settings)
}

// copyPath copies each element of path in turn, and goes on through links.
func copyPath(root, dir, path string, links int) error {
	done := ""
	for rest := path; rest != ""; {
		var element string
		element, rest, _ = strings.Cut(rest, "/")
		done = filepath.Join(done, element)
		from, to := filepath.Join(root, done), filepath.Join(dir, done)
		info, err := os.Lstat(from)
		switch {
		case err != nil:
			return nil // it went away since it was read
		case info.IsDir():
			if err := os.MkdirAll(to, 0o755); err != nil {
				return err
			}
		case info.Mode().IsRegular():
			return copyFile(from, to, info.Mode())
		default:
			target, err := os.Readlink(from)
			next := filepath.Join(filepath.Dir(done), target, rest)
			if err != nil || links == 0 || filepath.IsAbs(target) || !filepath.IsLocal(next) {
				return nil
			}
			if err := os.Symlink(target, to); err != nil && !errors.Is(err, fs.ErrExist) {
				return err
			}
			return copyPath(root, dir, next, links-1)
		}
	}
	return nil
}

// copyFile keeps the owner's write bit, which tells whether an IRQ can move.
func copyFile(from, to string, mode fs.FileMode) error {
	if _, err := os.Lstat(to); err == nil {
		return nil
	}
	data, err := os.ReadFile(from)
	if err != nil {
		return nil // some attributes exist but refuse to be read
	}
	return os.WriteFile(to, data, 0o444|mode&0o200)
}
