//go:build unix

package rwfile

import "golang.org/x/sys/unix"

// A fileStat is what locking needs to know of a file.
type fileStat struct {
	id      fileID
	links   int
	owner   ownership
	changed int64 // ctime in nanoseconds; moving or linking the file sets it
}

type ownership struct {
	uid, gid int
	mode     uint32 // st_mode, with the file's type
}

func statPath(path string) (fileStat, error) {
	return statWith(func(st *unix.Stat_t) error { return unix.Stat(path, st) })
}

func statLink(path string) (fileStat, error) {
	return statWith(func(st *unix.Stat_t) error { return unix.Lstat(path, st) })
}

func statOpen(fd int) (fileStat, error) {
	return statWith(func(st *unix.Stat_t) error { return unix.Fstat(fd, st) })
}

func statWith(call func(*unix.Stat_t) error) (fileStat, error) {
	var st unix.Stat_t
	err := uninterrupted(func() error { return call(&st) })
	return fileStat{
		id:      fileID{uint64(st.Dev), uint64(st.Ino)},
		links:   int(st.Nlink),
		owner:   ownership{int(st.Uid), int(st.Gid), uint32(st.Mode)},
		changed: st.Ctim.Nano(),
	}, err
}

func (st fileStat) isRegular() bool { return st.owner.mode&unix.S_IFMT == unix.S_IFREG }

// hasOtherNames reports whether the file has hard links.
func (st fileStat) hasOtherNames() bool {
	return st.links > 1 && st.owner.mode&unix.S_IFMT != unix.S_IFDIR
}

func uninterrupted(call func() error) error {
	for {
		if err := call(); err != unix.EINTR {
			return err
		}
	}
}
