package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/headroom/headroom"
)

// writeOutput sends a document to a file, or to stdout for "-".
func (a *app) writeOutput(path string, write func(io.Writer) error) error {
	if path == "-" {
		if a.json {
			return headroom.Invalid("--json and the document cannot both go to standard output").Try("name a file with --out")
		}
		return buffered(a.stdout, write)
	}
	return writeFile(path, write)
}

// writeFile replaces a file that is there already only once the new one is whole.
func writeFile(path string, write func(io.Writer) error) error {
	partial := path + ".part"
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		partial = path // a device, a pipe or a link is written through, not replaced
	}
	file, err := os.Create(partial)
	if err != nil {
		return headroom.Invalid("cannot write it: %v", errors.Unwrap(err)).At(path, 0).Try("name another file with --out")
	}
	err = errors.Join(buffered(file, write), file.Close())
	switch {
	case partial == path:
	case err == nil:
		err = os.Rename(partial, path)
	default:
		_ = os.Remove(partial)
	}
	return err
}

func buffered(w io.Writer, write func(io.Writer) error) error {
	buffer := bufio.NewWriterSize(w, 64<<10)
	if err := write(buffer); err != nil {
		return err
	}
	if err := buffer.Flush(); err != nil {
		return fmt.Errorf("write the output: %w", err)
	}
	return nil
}

// newDirName names a run directory after the time: in the working directory if
// that can be written, and otherwise among the temporary files.
func newDirName(kind string) string {
	stem := fmt.Sprintf("headroom-%s-%s", kind, time.Now().Format("20060102-150405"))
	if unix.Access(".", unix.W_OK) != nil {
		stem = filepath.Join(os.TempDir(), stem)
	}
	name := stem
	for n := 2; ; n++ {
		if _, err := os.Lstat(name); err != nil {
			return name
		}
		name = fmt.Sprintf("%s-%d", stem, n)
	}
}
