//go:build !portable

package nfslease

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// Check returns [ErrLost] if f has lost its lock, and another error if it has asked and cannot
// tell. It blocks while the host is cut off. A local or a young lock costs no system call.
func Check(f *filelock.File) error {
	if !f.MayBeLost() {
		return nil
	}
	p, err := proberOf(f)
	if err == errUntold || err == errUnreadable {
		return nil // these would fail every long hold there, so only Watch tells of them
	}
	if err != nil {
		return cannotTell(err)
	}
	if p == nil {
		return nil
	}
	return p.probe()
}

// These say why there is no way to ask about a lock.
var (
	errUntold     = errors.New("its file system does not tell")
	errUnreadable = errors.New("that takes its side files, or a regular file that can be read")
)

func cannotTell(why error) error {
	return fmt.Errorf("cannot tell whether the server still has the lock: %w", why)
}

// A prober reads through a descriptor that has a lock on NFSv4.
type prober struct {
	fd       int
	soft     bool // the mount may give EIO for a time-out too
	unlisted bool // in the mount table, so that NFSv4 is a guess
}

// proberOf returns nil if f's lock cannot be lost, and also why, if it can but that would go unseen.
func proberOf(f *filelock.File) (p *prober, unseen error) {
	switch kind := f.Kind(); {
	case kind == fspath.SMB, fspath.MayHideLocks(f.FD()):
		return nil, errUntold
	case kind != fspath.Network:
		return nil, nil
	}
	// A mount is not listed after "umount -l", or when /proc cannot be read. It can still lose a lock.
	mount, listed := procfs.MountOf(f.FD())
	hasOption := func(prefix string) bool {
		return slices.ContainsFunc(mount.Options, func(option string) bool { return strings.HasPrefix(option, prefix) })
	}
	if hasOption("vers=2") || hasOption("vers=3") {
		return nil, nil // there is no lease: a host that is cut off keeps its locks
	}
	if listed && !hasOption("vers=4") {
		return nil, errUntold
	}
	if err := bypassCache(f); err != nil {
		return nil, err
	}
	soft := !listed || slices.Contains(mount.Options, "soft")
	return &prober{fd: f.FD(), soft: soft, unlisted: !listed}, nil
}

// bypassCache makes f's reads go to the server. That stays so, since another prober may be using f.
func bypassCache(f *filelock.File) error {
	flags, err := unix.FcntlInt(uintptr(f.FD()), unix.F_GETFL, 0)
	if err != nil {
		return fmt.Errorf("its descriptor cannot be examined: %w", err)
	}
	if !f.Opened.Owner.Mode.IsRegular() || flags&unix.O_ACCMODE == unix.O_WRONLY {
		return errUnreadable
	}
	if _, err := unix.FcntlInt(uintptr(f.FD()), unix.F_SETFL, flags|unix.O_DIRECT); err != nil {
		return fmt.Errorf("it cannot be read past the cache: %w", err)
	}
	return nil
}

// atOnce is far longer than the client takes to refuse by itself, and shorter than any time-out.
const atOnce = 100 * time.Millisecond

// probe returns nil if the server has answered and still has the lock.
func (p *prober) probe() error {
	err := p.read()
	if err == unix.EIO && p.soft {
		// The first read may have been slow because it was the one to find out.
		began := time.Now()
		err = p.read()
		if err == unix.EIO && time.Since(began) > atOnce {
			err = unix.ETIMEDOUT
		}
	}
	return verdict(err)
}

// verdict returns what the result of a read says of the lock. Only success says that it is held.
func verdict(err error) error {
	switch err {
	case nil:
		return nil
	case unix.EIO:
		return ErrLost // the client has opened the file again, without its lock
	case unix.EBADF:
		return ErrLost // the client could not even open it again, as after a rival has removed it
	case unix.ESTALE:
		return ErrLost // the server no longer has the file, nor then a lock on it
	}
	// This includes EACCES and EPERM, which need not come from the server: credentials may have expired.
	return cannotTell(err)
}

func (p *prober) read() error {
	return fspath.Uninterrupted(func() error {
		_, err := unix.Pread(p.fd, make([]byte, 1), 0)
		return err
	})
}
