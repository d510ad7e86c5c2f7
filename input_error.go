package headroom

import (
	"fmt"
	"strings"
)

// InputError is a mistake in what the user gave: a flag, a parameter or a file.
// The command line exits with status 2 on one, however deeply it is wrapped.
type InputError struct {
	File   string // empty when the input is not a file
	Line   int    // from 1; 0 when no single line is at fault
	Cause  string // what is wrong
	Remedy string // what to do about it; may be empty
}

// Invalid returns an InputError that belongs to no file. Its cause is formatted
// as by fmt.Sprintf.
func Invalid(format string, args ...any) *InputError {
	return &InputError{Cause: fmt.Sprintf(format, args...)}
}

// Try sets the remedy, formatted as by fmt.Sprintf, and returns e.
func (e *InputError) Try(format string, args ...any) *InputError {
	e.Remedy = fmt.Sprintf(format, args...)
	return e
}

// At sets the file and line and returns e.
func (e *InputError) At(file string, line int) *InputError {
	e.File, e.Line = file, line
	return e
}

// Error gives "file:line: cause; remedy", without the parts that are unset.
func (e *InputError) Error() string {
	var text strings.Builder
	switch {
	case e.File != "" && e.Line > 0:
		fmt.Fprintf(&text, "%s:%d: ", e.File, e.Line)
	case e.File != "":
		fmt.Fprintf(&text, "%s: ", e.File)
	case e.Line > 0:
		fmt.Fprintf(&text, "line %d: ", e.Line)
	}
	text.WriteString(e.Cause)
	if e.Remedy != "" {
		text.WriteString("; " + e.Remedy)
	}
	return text.String()
}
