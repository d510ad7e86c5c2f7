package fit

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/headroom/headroom"
)

// maxSavedBytes is far above the largest sweep's JSON.
const maxSavedBytes = 256 << 20

// Saved is a stored fit: what every kind shares, and by Decode the rest.
type Saved struct {
	Result
	name   string
	raw    []byte
	nested bool // raw is the "fit" of a larger document
}

// Open reads the file at path as Read does.
func Open(path string, kinds ...Kind) (*Saved, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, headroom.Invalid("%v", errors.Unwrap(err)).At(path, 0)
	}
	defer file.Close()
	return Read(path, file, kinds...)
}

// Read reads the JSON of a fit, or of a profile or sweep that has one under the
// key "fit". It refuses a newer format, and any kind but those given, if any
// are. Errors are *headroom.InputError, with name as their file.
func Read(name string, r io.Reader, kinds ...Kind) (*Saved, error) {
	text := transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	raw, err := io.ReadAll(io.LimitReader(text, maxSavedBytes+1))
	if err != nil {
		return nil, headroom.Invalid("%v", err).At(name, 0)
	}
	if len(raw) > maxSavedBytes {
		return nil, headroom.Invalid("larger than %d MB, which no saved fit is", maxSavedBytes>>20).At(name, 0)
	}
	saved := &Saved{name: name, raw: raw}
	if err := saved.unwrap(kinds); err != nil {
		return nil, err
	}
	if err := saved.Decode(&saved.Result); err != nil {
		return nil, err
	}
	if err := saved.check(); err != nil {
		return nil, err.At(name, 0).Try("fit the data again")
	}
	return saved, nil
}

// Decode fills the result type of the fit's kind, such as a *SpeedupResult.
func (s *Saved) Decode(result any) error {
	err := json.Unmarshal(s.raw, result)
	if err == nil {
		return nil
	}
	line := 0
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line = 1 + bytes.Count(s.raw[:syntax.Offset], []byte("\n"))
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("an unexpected %s at %q", mismatch.Value, "."+mismatch.Field)
	}
	return headroom.Invalid("not a saved fit: %v", err).At(s.name, line).Try("save one with headroom fit ... --json > FILE")
}

// unwrap finds the fit in the document, and checks its version and kind before
// anything that a newer format might have changed.
func (s *Saved) unwrap(kinds []Kind) error {
	var head struct {
		FormatVersion int             `json:"format_version"`
		Kind          Kind            `json:"kind"`
		Fit           json.RawMessage `json:"fit"`
	}
	if err := s.Decode(&head); err != nil {
		return err
	}
	var fault *headroom.InputError
	switch {
	case string(head.Fit) == "null":
		fault = headroom.Invalid("this run has no fit").Try("its warnings say why")
	case head.Fit != nil && !s.nested:
		s.raw, s.nested = head.Fit, true
		return s.unwrap(kinds)
	case head.FormatVersion > FormatVersion:
		fault = headroom.Invalid("format_version %d is newer than %d, the last that this headroom reads", head.FormatVersion, FormatVersion).Try("upgrade headroom")
	case head.FormatVersion < 1 || head.Kind == "":
		fault = headroom.Invalid("not a saved fit: it has no format_version and kind").Try("save one with headroom fit ... --json > FILE")
	case len(kinds) > 0 && !slices.Contains(kinds, head.Kind):
		var commands []string
		for _, kind := range kinds {
			commands = append(commands, "headroom fit "+string(kind))
		}
		fault = headroom.Invalid("this fit is of the kind %q", head.Kind).Try("give the output of %s", strings.Join(commands, " or "))
	default:
		return nil
	}
	return fault.At(s.name, 0)
}

// check refuses a result whose parts do not go together.
func (r Result) check() *headroom.InputError {
	if _, ok := r.Models[r.Best]; !ok {
		return headroom.Invalid("the best model, %q, is not among the models", r.Best)
	}
	for name, model := range r.Models {
		for param := range model.Params {
			if _, ok := model.Optimum[param]; !ok {
				return headroom.Invalid("the optimum of model %q lacks %q", name, param)
			}
		}
	}
	return nil
}
