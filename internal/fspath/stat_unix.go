//go:build unix && !aix

package fspath

import (
	"io/fs"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
)

// StatPath describes the file that path leads to.
func StatPath(path string) (Stat, error) { return stat(path, true) }

// StatLink is like StatPath, but does not follow a last symlink.
func StatLink(path string) (Stat, error) { return stat(path, false) }

func plainStat(path string, follow bool) (Stat, error) {
	call := unix.Lstat
	if follow {
		call = unix.Stat
	}
	var st unix.Stat_t
	err := Uninterrupted(func() error { return call(path, &st) })
	return described(&st, err)
}

// StatOpen describes an open file.
func StatOpen(fd int) (Stat, error) {
	var st unix.Stat_t
	err := Uninterrupted(func() error { return unix.Fstat(fd, &st) })
	return described(&st, err)
}

func described(st *unix.Stat_t, err error) (Stat, error) {
	if err != nil {
		return Stat{}, err
	}
	return Stat{
		ID:      ID{Dev: uint64(st.Dev), Ino: uint64(st.Ino)},
		Owner:   Owner{UID: int(st.Uid), GID: int(st.Gid), Mode: fileMode(uint32(st.Mode))},
		Links:   int(st.Nlink),
		Size:    st.Size,
		Changed: st.Ctim.Nano(),
	}, nil
}

func fileMode(bits uint32) fs.FileMode {
	mode := fs.FileMode(bits).Perm()
	switch bits & unix.S_IFMT {
	case unix.S_IFREG:
	case unix.S_IFDIR:
		mode |= fs.ModeDir
	case unix.S_IFLNK:
		mode |= fs.ModeSymlink
	default:
		mode |= fs.ModeIrregular
	}
	if bits&unix.S_ISUID != 0 {
		mode |= fs.ModeSetuid
	}
	if bits&unix.S_ISGID != 0 {
		mode |= fs.ModeSetgid
	}
	if bits&unix.S_ISVTX != 0 {
		mode |= fs.ModeSticky
	}
	return mode
}

// Uninterrupted repeats a system call for as long as signals interrupt it.
func Uninterrupted(call func() error) error {
	for {
		if err := call(); err != unix.EINTR {
			return err
		}
	}
}

// WriteRefused returns why the caller may not write to path, if that is so, or the fault that keeps us from knowing.
func WriteRefused(path string) error {
	if unix.Getuid() != unix.Geteuid() {
		return nil // access(2) answers for the real user
	}
	err := Uninterrupted(func() error { return unix.Access(path, unix.W_OK) })
	if err == unix.EACCES || err == unix.EROFS {
		return err
	}
	return errno.FaultOnly(err)
}
