//go:build unix

package stalestdio

import (
	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/fspath"
)

// IsEmptiedOutput reports whether standard output is the file at path, as a shell's ">" leaves it.
// It is for a warning, and false in doubt.
func IsEmptiedOutput(path string) bool {
	output, err := fspath.StatOpen(unix.Stdout)
	if err != nil || !output.Owner.Mode.IsRegular() || output.Size > 0 {
		return false
	}
	flags, err := unix.FcntlInt(uintptr(unix.Stdout), unix.F_GETFL, 0)
	if err != nil || flags&unix.O_APPEND != 0 {
		return false
	}
	file, err := fspath.StatPath(path)
	return err == nil && file.ID == output.ID
}
