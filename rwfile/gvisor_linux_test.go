//go:build gvisor && !android

package rwfile

import (
	"errors"
	"testing"
)

// These tests pass only inside gVisor, where "make test-cross" runs them.

func TestGVisorGetsTheFallback(t *testing.T) {
	path := newPath(t)
	_, err := Open(path, WithBackend(SysV))
	wantPathError(t, err, path, errors.ErrUnsupported)
	wantText(t, backendOf(holding(t, auto, path, write)), "flock ", "ignores SEM_UNDO")
	wantNoSet(t, path)
}

func TestGVisorConformsWithDefaultOptions(t *testing.T) { conform(t, auto) }
