//go:build unix

package rwfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/audience"
)

// sideFileFlags keep a symlink or FIFO planted under the name from being followed or waited for.
const sideFileFlags = os.O_RDONLY | unix.O_NOFOLLOW | unix.O_NONBLOCK | unix.O_NOCTTY

// fileLockServes reports whether to go on without the queue after err. A passing
// shortage is no reason to: others are using the queue.
func fileLockServes(err error) bool {
	return !errors.Is(err, unix.EMFILE) && !errors.Is(err, unix.ENFILE) && !errors.Is(err, unix.ENOMEM)
}

// prepare makes sure that the side file exists and can be trusted.
func (s *sideFile) prepare(create bool) error {
	st, err := statLink(s.path)
	if err == unix.ENOENT {
		if !create {
			return errMissing
		}
		if err = s.create(); err == nil || err == unix.EEXIST {
			st, err = statLink(s.path)
		}
	}
	switch {
	case err != nil:
	case !st.isRegular():
		err = errNotRegular
	case st.id != s.id:
		err = s.vet(st)
	}
	if err != nil {
		return fmt.Errorf("%q: %w", s.path, err)
	}
	s.id = st.id
	return nil
}

func (s *sideFile) audience() audience.Audience {
	return audience.Of(s.binding.real, s.binding.config.perm).Beside()
}

func (s *sideFile) create() error {
	a := s.audience()
	// Start as open as is safe, so that another user who comes at once is seldom refused.
	mode := fs.FileMode(0o600)
	if a.Rights().Everyone {
		mode = 0o644
	}
	fd, err := openFD(s.path, sideFileFlags|unix.O_CREAT|unix.O_EXCL, mode)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	grantSideFile(fd, a)
	return nil
}

func (s *sideFile) vet(st fileStat) error {
	a := s.audience()
	if !a.TrustsOwner(st.owner.uid, s.path) {
		return fmt.Errorf("owned by uid %d, who has no known right to the lock", st.owner.uid)
	}
	s.grant(a)
	return nil
}

func (s *sideFile) regrant() { s.grant(s.audience()) }

func (s *sideFile) grant(a audience.Audience) {
	if a.Missing {
		return
	}
	if fd, err := openFD(s.path, sideFileFlags, 0); err == nil {
		defer unix.Close(fd)
		grantSideFile(fd, a)
	}
}

// grantSideFile opens a side file to the audience, as far as the caller may.
// Those who can write the locked file can write this one, as NFS requires.
func grantSideFile(fd int, a audience.Audience) {
	st, err := statOpen(fd)
	euid := os.Geteuid()
	// Anything with contents or another name is some other file that was put here.
	if size, _ := unix.Seek(fd, 0, unix.SEEK_END); err != nil || size != 0 || st.links != 1 || !st.isRegular() ||
		euid != 0 && euid != st.owner.uid {
		return
	}
	r := a.Rights()
	if euid == 0 && st.owner.uid == 0 && r.UID != 0 {
		_ = unix.Fchown(fd, r.UID, -1)
	}
	mode := fs.FileMode(0o600)
	switch {
	case r.Everyone && a.Mode&0o002 != 0:
		mode = 0o666
	case r.Group && (st.owner.gid == a.GID() || unix.Fchown(fd, -1, a.GID()) == nil):
		mode |= 0o040 | a.Mode&0o020
	}
	if r.Everyone {
		mode |= 0o044
	}
	if fs.FileMode(st.owner.mode).Perm() != mode {
		_ = audience.SetACL(fd, nil) // the directory's default may admit more than the file does
		_ = unix.Fchmod(fd, uint32(mode))
	}
}
