//go:build !portable

package child

import (
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
)

func foregroundGroup(tty int) (int, error) {
	group, err := unix.IoctlGetUint32(tty, unix.TIOCGPGRP)
	return int(group), err
}

// closeInherited leaves our inherited descriptors to the command, so that the
// far end of a pipe sees it when the command closes one. We keep standard error, and keep.
// Whatever a failure leaves open stays so until the command ends, as on other systems.
func closeInherited(keep []int) {
	if null, err := unix.Open(os.DevNull, unix.O_RDWR|unix.O_CLOEXEC, 0); err == nil {
		for _, fd := range []int{unix.Stdin, unix.Stdout} {
			if !mayCarryLock(fd) {
				_ = unix.Dup3(null, fd, 0)
			}
		}
		unix.Close(null)
	}
	open, _ := procfs.OwnDescriptors()
	for _, fd := range open {
		switch {
		case fd <= 2 || !Inheritable(fd):
		case slices.Contains(keep, fd), mayCarryLock(fd):
			unix.CloseOnExec(fd) // not for the sentinel
		default:
			unix.Close(fd)
		}
	}
}

// mayCarryLock reports whether fd's file has an fcntl lock. It may be ours, from a
// wrapper that execed us, and closing any descriptor of the file would drop it.
func mayCarryLock(fd int) bool {
	lock := unix.Flock_t{Type: unix.F_WRLCK}
	err := unix.FcntlFlock(uintptr(fd), unix.F_OFD_GETLK, &lock) // F_GETLK overlooks our own
	if err != nil {
		// gVisor cannot be asked. Nobody locks a pipe, and its far end must see it close.
		var st unix.Stat_t
		return unix.Fstat(fd, &st) != nil || st.Mode&unix.S_IFMT != unix.S_IFIFO
	}
	return lock.Type != unix.F_UNLCK
}
