//go:build unix && !aix

package perm

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/rwguard/rwguard/internal/acl"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
)

// audienceAt returns who can open the locked file, of those who can reach the side file at path.
func (s Sharing) audienceAt(path string) Audience {
	if link := s.Target.Link; link != nil && link.Name.Dir != s.Target.Name.Dir {
		if dir, _ := filepath.Split(path); dir == link.Dir {
			return AudienceOf(s.Target.Real, s.NewFile.Bits, s.NewFile.Exact)
		}
	}
	return AudienceBeside(s.Target.Real, s.NewFile.Bits, s.NewFile.Exact)
}

// firstMode is as open as is safe, so that another user who comes at once is seldom refused.
func (s Sharing) firstMode(path string) fs.FileMode {
	if s.audienceAt(path).Rights().Everyone {
		return 0o644
	}
	return 0o600
}

// Vet returns an error unless the owner of f, the side file at path, can open the locked file.
func (s Sharing) Vet(path string, f *filelock.File) error {
	if uid := f.Opened.Owner.UID; uid != 0 && uid != os.Geteuid() && !s.audienceAt(path).TrustsOwner(uid, path) {
		return fmt.Errorf("owned by uid %d, who has no known right to the lock", uid)
	}
	return nil
}

// Share opens a side file to those who can open the locked file, as far as the caller may.
func (s Sharing) Share(path string, f *filelock.File) {
	s.share(path, f, shareOptions{giveAway: true})
}

// TrustsTransient reports whether whoever made the name lock or turnstile at path can replace or
// open the locked file. That mostly follows from the directory, and so survives
// a replacement that changes the file's owner and mode.
func (s Sharing) TrustsTransient(path string, file fspath.Stat) bool {
	if !file.Owner.Mode.IsRegular() {
		return false
	}
	// In doubt it is trusted: a stranger's can hold us up, but to pass a writer's would admit two.
	dirPath, _ := filepath.Split(path)
	dir, err := fspath.StatPath(dirPath)
	if err != nil || dir.Owner.Mode&fs.ModeSticky == 0 {
		return true // whoever can make a file here can replace the locked one
	}
	if file.Links > 1 {
		return false // anybody may have linked a trusted user's file here
	}
	uid := file.Owner.UID
	if uid == dir.Owner.UID {
		return true
	}
	a := s.audienceAt(path)
	return a.inDoubt() || a.TrustsOwner(uid, path)
}

// ShareNameLock is Share for the name lock at path. Where its owner is what makes it trusted, root keeps it.
func (s Sharing) ShareNameLock(path string, f *filelock.File) {
	s.share(path, f, shareOptions{giveAway: !mayBeInStickyDir(path)})
}

// ShareTurnstile is ShareNameLock for the turnstile, whose time only those who may write it can set.
func (s Sharing) ShareTurnstile(path string, f *filelock.File) {
	s.share(path, f, shareOptions{giveAway: !mayBeInStickyDir(path), writable: true})
}

// mayBeInStickyDir reports whether to make a file at path proves no right to replace its neighbours.
func mayBeInStickyDir(path string) bool {
	dir, _ := filepath.Split(path)
	st, err := fspath.StatPath(dir)
	return err != nil || st.Owner.Mode&fs.ModeSticky != 0
}

type shareOptions struct {
	giveAway bool // root may hand the side file to the user whom it acts for
	writable bool // all who may read it may write it too
}

// share does what it can, and discards errors that leave the side file closed to somebody.
// That user gets an error on opening it, and the next call tries again.
func (s Sharing) share(path string, f *filelock.File, opts shareOptions) {
	st := f.Opened
	euid := os.Geteuid()
	// Anything with contents or another name is some other file that was put here.
	if st.Size != 0 || st.Links != 1 {
		return
	}
	if euid != 0 && euid != st.Owner.UID {
		return // not ours to change
	}
	a := s.audienceAt(path)
	if a.inDoubt() {
		return
	}
	if a.Missing && !f.Created {
		return // what was decided while the file was there stands
	}
	r := a.Rights()
	forAnother := euid == 0 && st.Owner.UID == 0 && r.UID != 0
	if forAnother && opts.giveAway {
		_ = Chown(f.FD(), r.UID, -1)
	}
	// NFS takes the right to write for an exclusive lock, which readers need on the entry lock.
	writers := a.Mode & 0o022
	if s.Target.Network || opts.writable {
		writers = 0o022
	}
	mode := fs.FileMode(0o600)
	switch {
	case r.Everyone && writers&0o002 != 0:
		mode = 0o666
	case r.Group:
		// The group's bits are safe only on a side file of the locked file's group.
		if err := setGroup(f, a.GID()); err == nil {
			mode |= 0o040 | writers&0o020
		}
	}
	if r.Everyone {
		mode |= 0o044
	}
	if st.Owner.Mode.Perm() != mode {
		// The directory's default may admit more than the file does.
		if err := acl.SetPosix(f.FD(), nil); err != nil {
			return
		}
		_ = f.Chmod(mode)
	}
	if forAnother && !opts.giveAway && !r.Everyone {
		_ = acl.SetPosix(f.FD(), acl.Admitting(r.UID, mode))
	}
}

func setGroup(f *filelock.File, gid int) error {
	if f.Opened.Owner.GID == gid {
		return nil
	}
	return Chown(f.FD(), -1, gid)
}
