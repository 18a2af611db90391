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

// Check returns [ErrLost] if f has lost its lock, and another error if the server does not
// answer. It blocks while the host is cut off. A local or a young lock costs no system call.
func Check(f *filelock.File) error {
	if !f.MayBeLost() {
		return nil
	}
	p, _ := proberOf(f)
	if p == nil {
		return nil
	}
	err := p.probe()
	if err == errUnreadable {
		return nil // nothing can be learnt, which is no sign of a loss
	}
	return err
}

// errUnreadable is a prompt answer that says nothing of the lock, as for a file that another host has deleted.
var errUnreadable = errors.New("the locked file cannot be read")

// A prober reads through a descriptor that has a lock on NFSv4.
type prober struct {
	fd   int
	soft bool // the mount gives EIO for a time-out too
}

// proberOf returns nil if f's lock cannot be lost, and also why, if it can but that would go unseen.
func proberOf(f *filelock.File) (p *prober, unseen error) {
	switch kind := f.Kind(); {
	case kind == fspath.SMB, fspath.MayHideLocks(f.FD()):
		return nil, errors.New("its file system does not tell")
	case kind != fspath.Network:
		return nil, nil
	}
	mount, _ := procfs.MountOf(f.FD())
	hasOption := func(prefix string) bool {
		return slices.ContainsFunc(mount.Options, func(option string) bool { return strings.HasPrefix(option, prefix) })
	}
	if hasOption("vers=2") || hasOption("vers=3") {
		return nil, nil // there is no lease: a host that is cut off keeps its locks
	}
	if !hasOption("vers=4") {
		return nil, errors.New("its file system does not tell")
	}

	flags, err := unix.FcntlInt(uintptr(f.FD()), unix.F_GETFL, 0)
	if err != nil || !f.Opened.Owner.Mode.IsRegular() || flags&unix.O_ACCMODE == unix.O_WRONLY {
		return nil, errors.New("that takes its side files, or a regular file that can be read")
	}
	// The cache would answer any other read. The flag stays, since another prober may be using it.
	if _, err := unix.FcntlInt(uintptr(f.FD()), unix.F_SETFL, flags|unix.O_DIRECT); err != nil {
		return nil, fmt.Errorf("it cannot be read past the cache: %w", err)
	}
	return &prober{fd: f.FD(), soft: slices.Contains(mount.Options, "soft")}, nil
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
	switch err {
	case nil:
		return nil
	case unix.EIO:
		return ErrLost
	case unix.ESTALE, unix.EACCES, unix.EPERM:
		return errUnreadable
	}
	return fmt.Errorf("cannot tell whether the server still has the lock: %w", err)
}

func (p *prober) read() error {
	return fspath.Uninterrupted(func() error {
		_, err := unix.Pread(p.fd, make([]byte, 1), 0)
		return err
	})
}
