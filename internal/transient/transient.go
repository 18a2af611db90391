// Package transient makes, checks and removes the side files that exist only
// while somebody has them locked: the marker and the gate. One that is not
// locked is a leftover, which whoever finds it removes.
package transient

import (
	"io/fs"
	"os"

	"github.com/rwguard/rwguard/internal/access"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/place"
)

// A Name is where such a file would be.
type Name struct {
	Who  access.Policy
	Path string
}

// Find reports whether there is a file that can be trusted.
func (n Name) Find() (place.Stat, bool) {
	n.Who.Place.Refresh()
	st, err := place.StatLink(n.Path)
	return st, err == nil && n.Who.TrustsTransient(n.Path, st)
}

// Open opens the file for locking, and refuses a stranger's with [fs.ErrPermission].
func (n Name) Open(create bool) (*filelock.File, error) {
	f, err := n.Who.OpenSideFile(n.Path, n.Who.Place.Network, create)
	if err == nil && !n.Who.TrustsTransient(n.Path, f.Opened) {
		f.Close()
		return nil, fs.ErrPermission
	}
	return f, err
}

// Names reports whether f is still the file at n. Its last holder may have removed it during a wait.
func (n Name) Names(f *filelock.File) bool {
	n.Who.Place.Refresh()
	return f.AtPath()
}

// Remove unlinks f, which the caller has locked, unless another file has taken its place.
func (n Name) Remove(f *filelock.File) {
	if n.Names(f) {
		_ = os.Remove(n.Path) // if it stays, it is a leftover
	}
}
