package rwfile

import (
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// A fileID tells files apart.
type fileID struct{ dev, ino uint64 }

// A name is what a queue belongs to: an entry in a directory, whichever file is
// there at the moment, if any. All spellings of a path have the same name.
type name struct {
	dir  fileID
	base string
}

// String is the name of the lock in package ipc. Other releases depend on it: see docs/format.md.
func (n name) String() string {
	return fmt.Sprintf("rwfile:%d:%d:%s", n.dir.dev, n.dir.ino, n.base)
}

func digest(text string) string {
	h := fnv.New128a()
	h.Write([]byte(text))
	return fmt.Sprintf("%x", h.Sum(nil))
}

// A location is what a path meant when it was looked at.
type location struct {
	path string // as given, but independent of the working directory
	real string // free of symlinks
	name name
}

// maxSideStem leaves room for a side file's affixes within the usual 255 bytes.
const maxSideStem = 200

// beside returns the path of the hidden file with the given role. Other releases
// depend on it: see docs/format.md.
func (l *location) beside(role string) string {
	stem := l.name.base
	if len(stem) > maxSideStem {
		stem = digest(stem)
	}
	return filepath.Join(filepath.Dir(l.real), "."+stem+".rwguard-"+role)
}

func (o *origin) locate() (location, error) {
	if o.given == "" {
		return location{}, syscall.ENOENT
	}
	path := o.anchored()
	real, err := resolve(path)
	if err != nil {
		return location{}, err
	}
	dir, base := filepath.Split(real)
	st, err := statPath(filepath.Clean(dir))
	return location{path, real, name{st.id, foldCase(base)}}, err
}

// resolve is filepath.EvalSymlinks for a path whose last element, or that
// element's target, may be missing.
func resolve(path string) (string, error) {
	const maxLinks = 40
	for range maxLinks {
		real, err := filepath.EvalSymlinks(path)
		if err == nil {
			return real, nil
		}
		// The kernel's verdict goes first. It names a loop properly, and we must
		// not follow a link that it would refuse to (fs.protected_symlinks).
		if _, err := os.Stat(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
		dir, base := filepath.Split(path)
		if !errors.Is(err, fs.ErrNotExist) || base == "" {
			return "", err
		}
		if dir, err = filepath.EvalSymlinks(dir + "."); err != nil {
			return "", err
		}
		path = filepath.Join(dir, base)
		target, err := os.Readlink(path)
		if err != nil {
			return path, nil
		}
		if path = target; !filepath.IsAbs(target) {
			path = under(dir, target)
		}
	}
	return "", syscall.ELOOP
}

// under is filepath.Join without the cleaning, which gets "link/.." wrong.
func under(dir, path string) string {
	return dir + string(filepath.Separator) + path
}
