package rwfile

import (
	"hash/fnv"
	"os"
	"path/filepath"
	"strings"
)

// An origin is a path with what it meant when it was given.
type origin struct {
	given    string
	absolute string
}

func originOf(path string) (origin, error) {
	absolute, err := filepath.Abs(path)
	return origin{path, absolute}, err
}

func (o *origin) anchored() string { return o.absolute }

func foldCase(base string) string { return strings.ToLower(base) }

type fileStat struct{ id fileID }

// statPath identifies a file by its real path. Its index number would need a
// handle, and while a waiter had one open the holder could not replace the file.
func statPath(path string) (fileStat, error) {
	real, err := filepath.EvalSymlinks(path)
	if err != nil {
		return fileStat{}, err
	}
	if _, err := os.Stat(real); err != nil {
		return fileStat{}, err
	}
	h := fnv.New64a()
	h.Write([]byte(foldCase(real)))
	return fileStat{id: fileID{ino: h.Sum64()}}, nil
}

// hasOtherNames is false because each name has side files, and so a lock, of its own.
func (fileStat) hasOtherNames() bool { return false }
