package affinity

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/internal/cpuset"
)

const (
	// maxFileSize holds over 100,000 changes.
	maxFileSize = 64 << 20
	// maxFlows bounds the kernel memory that one RFS table of a plan can take.
	maxFlows = 1 << 22
)

// ReadPlan reads a plan file, which name stands for in errors. Whatever is wrong
// with it is a *headroom.InputError, above all a path that is no affinity setting.
func ReadPlan(name string, r io.Reader) (*Plan, error) {
	var plan Plan
	if err := decodeFile(r, &plan); err != nil {
		return nil, err.At(name, err.Line)
	}
	if err := plan.validate(); err != nil {
		return nil, err.Try("make a plan with 'headroom affinity plan --out FILE'").At(name, 0)
	}
	return &plan, nil
}

// decodeFile reads JSON of a known version, in UTF-8 or UTF-16.
func decodeFile[T Plan | journal](r io.Reader, into *T) *headroom.InputError {
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), maxFileSize+1))
	if err != nil {
		return headroom.Invalid("%v", err)
	}
	if len(data) > maxFileSize {
		return headroom.Invalid("the file is larger than %d MiB", maxFileSize>>20)
	}
	var head struct {
		Version int `json:"format_version"`
	}
	if err = json.Unmarshal(data, &head); err == nil && head.Version == formatVersion {
		err = json.Unmarshal(data, into)
	}
	lineAt := func(offset int64) int { return 1 + bytes.Count(data[:min(offset, int64(len(data)))], []byte("\n")) }
	var syntax *json.SyntaxError
	var mistyped *json.UnmarshalTypeError
	switch {
	case bytes.IndexByte(data, 0) >= 0:
		return headroom.Invalid("the file is binary, or UTF-16 without a byte-order mark").Try("save it as UTF-8")
	case errors.As(err, &syntax):
		return headroom.Invalid("not JSON: %v", err).At("", lineAt(syntax.Offset))
	case errors.As(err, &mistyped):
		return headroom.Invalid("a JSON %s does not belong at .%s", mistyped.Value, mistyped.Field).At("", lineAt(mistyped.Offset))
	case err != nil:
		return headroom.Invalid("%v", err)
	case head.Version > formatVersion:
		return headroom.Invalid("format_version %d is newer than this headroom's %d", head.Version, formatVersion).Try("use the headroom that wrote it")
	case head.Version != formatVersion:
		return headroom.Invalid("no format_version %d, so 'headroom affinity' did not write this file", formatVersion)
	}
	return nil
}

// validate checks all that can be checked without the host.
func (p *Plan) validate() *headroom.InputError {
	if p.FormatVersion != formatVersion || len(p.NICs) == 0 || len(p.UsableCPUs) == 0 {
		return headroom.Invalid("this is not an affinity plan")
	}
	seen, usable := map[string]bool{}, cpuset.Of(p.UsableCPUs...)
	for _, change := range slices.Concat(p.Changes, p.Kept) {
		s, known := parseSetting(change.Path)
		switch {
		case !known:
			return headroom.Invalid("%.200q is not an affinity setting", change.Path)
		case seen[change.Path]:
			return headroom.Invalid("%s is in the plan twice", change.Path)
		case s.kind != KindThread && s.kind != KindFlowTable && !slices.ContainsFunc(p.NICs, func(nic PlannedNIC) bool { return nic.Name == change.NIC }),
			s.nic != "" && s.nic != change.NIC:
			return headroom.Invalid("%s does not belong to a NIC of the plan", change.Path)
		case change.Status != StatusUnmovable && !s.kind.accepts(change.To, usable):
			return headroom.Invalid("%.80q is no value for %s on CPUs %s", change.To, change.Path, cpuset.Format(usable))
		case s.kind == KindFlowTable && change.To.count() < change.From.count():
			return headroom.Invalid("the plan would shrink %s, which other NICs use", change.Path)
		}
		seen[change.Path] = true
	}
	return nil
}

// accepts reports whether the kernel will take a value and show it unchanged.
func (k Kind) accepts(value Value, usable []int) bool {
	if !k.HoldsCPUs() {
		count := value.count()
		return count >= 0 && count&(count-1) == 0 && (count <= maxFlows || k == KindFlowTable && count <= 1<<29)
	}
	cpus := value.CPUs()
	return cpus != nil && len(cpuset.Without(cpus, usable)) == 0 && (len(cpus) > 0 || k == KindRPS || k == KindXPS)
}
