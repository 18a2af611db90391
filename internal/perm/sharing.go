// Package perm shares what belongs to a lock, its semaphore set and its side
// files, among the users who can open the locked file, and trusts only theirs.
//
// A [Sharing] makes those decisions for one lock, by the file's [Audience].
package perm

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
)

// ErrNotRegular means that something other than a regular file is in the way.
var ErrNotRegular = errors.New("not a regular file")

// A NewFileMode is the mode of a file that has to be created.
type NewFileMode struct {
	Bits  fs.FileMode
	Exact bool // whatever the umask
}

// DefaultMode is what open(2) is usually given.
var DefaultMode = NewFileMode{Bits: 0o666}

// Create creates the file at path, or returns an error that matches [fs.ErrExist].
func (m NewFileMode) Create(path string, flags int) (*filelock.File, error) {
	f, err := filelock.Open(path, flags|os.O_CREATE|os.O_EXCL, m.Bits)
	if err != nil || !m.Exact {
		return f, err
	}
	err = f.Chmod(m.Bits)
	if errno.IsFault(err) { // file systems without modes refuse
		f.Close()
		return nil, fmt.Errorf("setting its mode: %w", err)
	}
	return f, nil
}

// A Sharing decides for one lock. It is the ipc.Access of the lock's set.
type Sharing struct {
	Target  *fspath.Resolved
	NewFile NewFileMode // should the file be missing
}

// OpenSideFile opens an empty file that serves the lock, creating it if asked to.
// The error is [filelock.ErrStale] if a rival has created it first, so that it must be opened again.
func (s Sharing) OpenSideFile(path string, writable, create bool) (*filelock.File, error) {
	flags := filelock.NoFollow
	if writable {
		flags |= os.O_RDWR
	}
	f, err := filelock.Open(path, flags, 0)
	if create && fspath.IsGone(err) {
		f, err = filelock.Open(path, flags|os.O_CREATE|os.O_EXCL, s.firstMode(path))
		if errors.Is(err, fs.ErrExist) {
			return nil, filelock.ErrStale
		}
	}
	if err == nil && !f.Opened.Owner.Mode.IsRegular() {
		f.Close()
		return nil, ErrNotRegular
	}
	return f, err
}
