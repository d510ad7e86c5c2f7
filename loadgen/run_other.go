package loadgen

import (
	"context"
	"errors"
)

// Run needs Linux.
func Run(context.Context, Config, Observer) (*Result, error) {
	return nil, errors.New("generating load needs Linux")
}
