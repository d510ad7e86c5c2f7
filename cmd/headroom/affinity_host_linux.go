package main

import (
	"context"

	"github.com/headroom/headroom"
	"github.com/headroom/headroom/affinity"
	"github.com/headroom/headroom/internal/experiment/remote"
	"github.com/headroom/headroom/internal/experiment/steering"
	"github.com/headroom/headroom/internal/testbed/lab"
)

// affinityHost is the machine whose settings a command works on, as the flags name it.
type affinityHost struct {
	affinity.Host // the paths are the server's, if one is named
	server        *serverFlags
}

// open returns the host, or else a capture if one is named.
func (h affinityHost) open(ctx context.Context, a *app, capture string) (steering.Steerer, error) {
	if capture != "" {
		if h.server.named() {
			return nil, headroom.Invalid("--from reads a capture here, so it does not go with --server")
		}
		if capture == "-" {
			return steering.Pasted{Text: a.stdin}, nil
		}
		return steering.Local{Host: affinity.Host{Root: capture}}, nil
	}
	link, err := h.server.open(ctx, a)
	if link == nil {
		return steering.Local{Host: h.Host}, err
	}
	place := remote.Place{StateDir: h.StateDir}
	if h.Root != lab.Root() {
		place.Root = h.Root
	}
	return remote.Affinity{Link: link, Place: place}, nil
}

// do is open for a command that makes one call.
func (h affinityHost) do(ctx context.Context, a *app, call func(steering.Steerer, context.Context) (*affinity.Result, error)) (*affinity.Result, error) {
	host, err := h.open(ctx, a, "")
	if err != nil {
		return nil, err
	}
	return call(host, ctx)
}

// arguments are the flags that lead another command, in any directory, to the same host.
func (h affinityHost) arguments() []string { return append(h.server.arguments(), h.paths()...) }

// paths are the arguments for a command that runs on the host itself.
func (h affinityHost) paths() []string {
	absolute := steering.Absolute
	if h.server.named() {
		absolute = func(path string) string { return path }
	}
	var args []string
	if h.Root != lab.Root() {
		args = append(args, "--root", absolute(h.Root))
	}
	if h.StateDir != "" {
		args = append(args, "--state-dir", absolute(h.StateDir))
	}
	return args
}
