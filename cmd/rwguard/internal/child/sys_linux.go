//go:build !portable

package child

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
)

func foregroundGroup(tty int) (int, error) {
	group, err := unix.IoctlGetUint32(tty, unix.TIOCGPGRP)
	return int(group), err
}

// closeInherited leaves our inherited descriptors to the command, so that the
// far end of a pipe sees it when the command closes one. We keep standard error.
func closeInherited() {
	if null, err := unix.Open(os.DevNull, unix.O_RDWR|unix.O_CLOEXEC, 0); err == nil {
		_ = unix.Dup3(null, 0, 0)
		_ = unix.Dup3(null, 1, 0)
		unix.Close(null)
	}
	open, _ := procfs.OwnDescriptors()
	for _, fd := range open {
		if fd > 2 && Inheritable(fd) {
			unix.Close(fd)
		}
	}
}
