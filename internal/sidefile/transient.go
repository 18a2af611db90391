package sidefile

import (
	"io/fs"
	"os"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
)

// A Transient is where a side file would be that is removed when its last user leaves.
type Transient struct {
	Sharing perm.Sharing
	Path    string
}

// A presence is what a look at a Transient finds.
type presence int

const (
	absent    presence = iota
	untrusted          // a stranger's file, which must hold up nobody
	trusted
)

func (t Transient) find() (fspath.Stat, presence, error) {
	t.Sharing.Target.Refresh()
	st, err := fspath.StatLink(t.Path)
	switch {
	case err != nil:
		return st, absent, errno.FaultOnly(err)
	case t.Sharing.TrustsTransient(t.Path, st):
		return st, trusted, nil
	}
	return st, untrusted, nil
}

// Open opens the file for locking, and refuses a stranger's with [fs.ErrPermission].
func (t Transient) Open(create bool) (*filelock.File, error) {
	f, err := t.Sharing.OpenSideFile(t.Path, t.Sharing.Target.Network, create)
	if err == nil && !t.Sharing.TrustsTransient(t.Path, f.Opened) {
		f.Close()
		return nil, fs.ErrPermission
	}
	return f, err
}

// Names reports whether f is still the file at t. Its last holder may have removed it during a wait.
func (t Transient) Names(f *filelock.File) bool {
	t.Sharing.Target.Refresh()
	return f.AtPath()
}

// Remove unlinks f, which the caller has locked, unless another file has taken its place.
func (t Transient) Remove(f *filelock.File) {
	if t.Names(f) {
		_ = os.Remove(t.Path) // if it stays, it is a leftover
	}
}
