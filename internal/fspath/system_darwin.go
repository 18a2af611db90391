package fspath

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
)

// FindKind returns the kind of file system that an open file is on.
func FindKind(fd int) (Kind, error) {
	var st unix.Statfs_t
	err := Uninterrupted(func() error { return unix.Fstatfs(fd, &st) })
	return kindFrom(&st, err), errno.FaultOnly(err)
}

func findKindAt(path string) (Kind, error) {
	var st unix.Statfs_t
	err := Uninterrupted(func() error { return unix.Statfs(path, &st) })
	return kindFrom(&st, err), errno.FaultOnly(err)
}

func kindFrom(st *unix.Statfs_t, err error) Kind {
	switch {
	case err != nil || st.Flags&unix.MNT_LOCAL != 0:
		return Other
	case unix.ByteSliceToString(st.Fstypename[:]) == "smbfs":
		return SMBFS
	}
	return Network
}

func ignoresCase(dir string) bool {
	const caseSensitive = 11 // _PC_CASE_SENSITIVE
	sensitive, err := unix.Pathconf(dir, caseSensitive)
	return err == nil && sensitive == 0
}

// OfDescriptor returns the path by which an open file was last known, or "".
func OfDescriptor(fd int) string {
	path := make([]byte, unix.PathMax)
	var pin runtime.Pinner
	pin.Pin(&path[0])
	defer pin.Unpin()
	if _, err := unix.FcntlInt(uintptr(fd), unix.F_GETPATH, int(uintptr(unsafe.Pointer(&path[0])))); err != nil {
		return ""
	}
	return unix.ByteSliceToString(path)
}
