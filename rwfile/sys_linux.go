//go:build !android

package rwfile

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file has the system calls of an uncontended lock, in their cheapest form.

// isLocal reports whether fd is on a file system where a flock that does not
// wait for a holder cannot wait for anything else, such as a server.
func isLocal(fd int) bool {
	var st unix.Statfs_t
	if unix.Fstatfs(fd, &st) != nil {
		return false
	}
	switch uint32(st.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC,
		unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC:
		return true
	}
	return false
}

// quickFlock is flock for operations that do not wait. Where that is certain,
// it bypasses the scheduler.
func (d *descriptor) quickFlock(operation int) error {
	if d.local {
		switch _, _, errno := syscall.RawSyscall6(unix.SYS_FLOCK, uintptr(d.fd), uintptr(operation), 0, 0, 0, 0); errno {
		case 0:
			return nil
		case unix.EWOULDBLOCK:
			return errno
		}
	}
	return d.flock(operation)
}

// A repeatedStat serves one path, whose C string it keeps.
type repeatedStat struct{ cPath []byte }

// stat is statPath without allocating.
func (w *repeatedStat) stat(path string) (fileStat, error) {
	if w.cPath == nil {
		w.cPath = append([]byte(path), 0)
	}
	const need = unix.STATX_INO | unix.STATX_TYPE | unix.STATX_MODE | unix.STATX_UID | unix.STATX_GID | unix.STATX_CTIME
	var st unix.Statx_t
	here := unix.AT_FDCWD
	_, _, errno := syscall.Syscall6(unix.SYS_STATX, uintptr(here), uintptr(unsafe.Pointer(&w.cPath[0])), 0, need, uintptr(unsafe.Pointer(&st)), 0)
	if errno != 0 || st.Mask&need != need {
		return statPath(path) // older kernels and sandboxes lack statx
	}
	return fileStat{
		id:      fileID{unix.Mkdev(st.Dev_major, st.Dev_minor), st.Ino},
		owner:   ownership{int(st.Uid), int(st.Gid), uint32(st.Mode)},
		changed: st.Ctime.Sec*1e9 + int64(st.Ctime.Nsec),
	}, nil
}
