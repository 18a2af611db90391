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
