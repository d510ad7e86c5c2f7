package loadgen

// Condition is one thing about this host that bears on the load it can generate.
type Condition struct {
	Name   string `json:"name"` // descriptors, ports, clock, cpu_quota or io_uring
	Status Status `json:"status"`
	Detail string `json:"detail"`           // what was found
	Advice string `json:"advice,omitempty"` // what to change, unless the status is ok
}

// Status is the outcome of a check.
type Status string

// The outcomes. Run refuses to start on a failed condition, and passes warnings on in its Result.
const (
	StatusOK      Status = "ok"
	StatusUnknown Status = "unknown"
	StatusWarning Status = "warning"
	StatusFailed  Status = "failed"
)
