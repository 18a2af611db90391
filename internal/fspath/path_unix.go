//go:build unix && !aix

package fspath

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// A Path is a path with the working directory that it was given in.
type Path struct {
	Given string
	dir   string
	dirID ID
}

// New records what path is relative to, so that a later Chdir does not change its meaning.
func New(path string) (*Path, error) {
	p := &Path{Given: path}
	if filepath.IsAbs(path) {
		return p, nil
	}
	st, err := StatPath(".")
	p.dirID = st.ID
	p.dir, _ = unix.Getwd() // Anchored copes without it
	return p, err
}

// Anchored returns a spelling of the path that a later Chdir does not change.
// While the process stays put, it means what the given path means to the
// process, even if the working directory is renamed or cannot be reached from the root.
func (p *Path) Anchored() string {
	if filepath.IsAbs(p.Given) {
		return p.Given
	}
	if p.isAt(p.dir) {
		return under(p.dir, p.Given)
	}
	if p.dir != "" && !p.isAt(".") {
		// The process has left the directory, so its old name is all that we have.
		return under(p.dir, p.Given)
	}
	// The directory has been renamed under us, or has no name that we can use.
	if dir, err := unix.Getwd(); err == nil && p.isAt(dir) {
		return under(dir, p.Given)
	}
	return p.Given
}

func (p *Path) isAt(dir string) bool {
	st, err := StatPath(dir)
	return err == nil && st.ID == p.dirID
}

// walkPlain describes the file and the directory of the usual path, which is clean and has no symlinks.
func walkPlain(path string) (file, dir Stat, plain bool) {
	if !filepath.IsAbs(path) || filepath.Clean(path) != path {
		return Stat{}, Stat{}, false
	}
	// Look at the file, then at its directory, and so on up to just below the root.
	for depth := 0; path != ""; depth++ {
		st, err := StatLink(path)
		if err != nil || st.Owner.Mode&fs.ModeSymlink != 0 {
			return Stat{}, Stat{}, false // the slow path reports an error
		}
		switch depth {
		case 0:
			file = st
		case 1:
			dir = st
		}
		path = path[:strings.LastIndexByte(path, '/')]
	}
	return file, dir, dir != Stat{} // the root has not been looked at
}

func evalSymlinks(path string) (string, error) { return filepath.EvalSymlinks(path) }

const ignoresCaseEverywhere = false

// canonical returns the one spelling that stands for all that dir takes for base.
func canonical(dir, base string) string {
	ascii := !strings.ContainsFunc(base, func(r rune) bool { return r >= utf8.RuneSelf })
	if ascii && base == strings.ToLower(base) || !utf8.ValidString(base) {
		return base
	}
	file, err := StatLink(under(dir, base))
	isFile := func(name string) bool {
		st, _ := StatLink(under(dir, name)) // a name that cannot be seen is no spelling of it
		return err == nil && st.ID == file.ID && !st.HasOtherNames()
	}
	// Not every file system that ignores case says so.
	if !ignoresCase(dir) && (!ascii || !isFile(strings.ToLower(base))) {
		return base
	}
	if !ascii && err == nil {
		// Accents have several encodings too, and the directory knows which are equal.
		entries, _ := os.ReadDir(dir) // without them the spelling stays, and may get a queue of its own
		if i := slices.IndexFunc(entries, func(e os.DirEntry) bool { return isFile(e.Name()) }); i >= 0 {
			base = entries[i].Name()
		}
	}
	return strings.ToLower(strings.ToUpper(base))
}
