//go:build unix

package rwfile

import (
	"path/filepath"

	"golang.org/x/sys/unix"
)

// An origin is a path with the working directory that it was given in.
type origin struct {
	given string
	dir   string
	dirID fileID
}

func originOf(path string) (origin, error) {
	o := origin{given: path}
	if filepath.IsAbs(path) {
		return o, nil
	}
	st, err := statPath(".")
	o.dirID = st.id
	o.dir, _ = unix.Getwd() // anchored copes without it
	return o, err
}

// anchored returns a spelling of the path that a later Chdir does not change.
// While the process stays put, it means what the given path means to the
// process, even if the working directory is renamed or cannot be reached from the root.
func (o *origin) anchored() string {
	if filepath.IsAbs(o.given) {
		return o.given
	}
	if o.isAt(o.dir) || o.dir != "" && !o.isAt(".") {
		return under(o.dir, o.given)
	}
	if dir, err := unix.Getwd(); err == nil && o.isAt(dir) {
		return under(dir, o.given)
	}
	return o.given
}

func (o *origin) isAt(dir string) bool {
	st, err := statPath(dir)
	return err == nil && st.id == o.dirID
}

func foldCase(base string) string { return base }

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
