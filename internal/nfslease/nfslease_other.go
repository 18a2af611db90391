//go:build !linux || portable

package nfslease

import (
	"context"
	"errors"
	"runtime"

	"github.com/rwguard/rwguard/internal/filelock"
)

// Check returns nil: only Linux's client is known to tell of a loss.
func Check(*filelock.File) error { return nil }

// Watch never raises an alarm, for the same reason.
func Watch(_ context.Context, f *filelock.File, _ func()) Terms {
	// Of these systems, only macOS is asked whether a file system is remote.
	if runtime.GOOS == "darwin" && !f.Kind().Remote() {
		return Terms{}
	}
	return Terms{Unseen: errors.New("should it be on a file server, only Linux can tell that it was lost")}
}
