//go:build unix

// Package stalestdio mends standard output and error that lead to a file which has
// been replaced. A shell opens ">>log" before this process has the lock on log,
// and whatever is written to the old file after an update is lost.
package stalestdio

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
)

// Outputs looks for standard output and error that were opened as one of paths,
// which the caller has locked, and have lost that name since. It reopens those
// that append. For any other there is no right offset, and it returns an error.
// A file that has to be created gets the mode newFile.
func Outputs(paths []string, newFile perm.NewFileMode) error {
	errOut := follow(unix.Stdout, "standard output", paths, newFile)
	if err := follow(unix.Stderr, "standard error", paths, newFile); err != nil {
		return err
	}
	return errOut // only now is there a way to report it
}

func follow(fd int, title string, paths []string, newFile perm.NewFileMode) error {
	former, doubt := lostPath(fd)
	if former == "" {
		return nil
	}
	cannotTell := func(path string, err error) error {
		err = fmt.Errorf("cannot tell whether %s still leads to it: %w", title, err)
		return &fs.PathError{Op: "check", Path: path, Err: err}
	}
	lost, lostErr := fspath.Resolve(former)
	if lostErr != nil && !errno.IsFault(lostErr) {
		return nil // its directory is gone or closed to us, so we have locked nothing there
	}
	for _, path := range paths {
		locked, err := fspath.Resolve(path)
		if errno.IsFault(err) {
			return cannotTell(path, err)
		}
		// A log on a broken mount must not stop a job that locks something else.
		if err != nil || !strings.EqualFold(filepath.Base(former), filepath.Base(locked.Real)) && lostErr != nil {
			continue
		}
		if lostErr != nil {
			return cannotTell(path, lostErr)
		}
		if locked.Name != lost.Name {
			continue
		}
		if doubt != nil {
			return cannotTell(path, doubt)
		}
		if err := reopen(fd, path, newFile); err != nil {
			err = fmt.Errorf("it has been replaced or deleted since it was opened as %s: %w", title, err)
			return &fs.PathError{Op: "reopen", Path: path, Err: err}
		}
		break
	}
	return nil
}

// lostPath returns the path that fd was opened by, if that has been unlinked or renamed over,
// or may have been because of doubt. A file that was renamed away is known by its new name, and has lost nothing.
func lostPath(fd int) (path string, doubt error) {
	open, err := fspath.StatOpen(fd)
	doubt = errno.FaultOnly(err)
	if doubt == nil && (err != nil || !open.Owner.Mode.IsRegular()) {
		return "", nil
	}
	shown := fspath.OfDescriptor(fd) // empty where the system does not tell
	path = strings.TrimSuffix(shown, fspath.DeletedSuffix)
	if doubt != nil {
		return path, doubt
	}
	for _, candidate := range []string{shown, path} { // the file may really have that suffix
		st, err := fspath.StatPath(candidate)
		if err == nil && st.ID == open.ID {
			return "", nil
		}
		doubt = cmp.Or(doubt, errno.FaultOnly(err))
	}
	return path, doubt
}

func reopen(fd int, path string, newFile perm.NewFileMode) error {
	flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0)
	if err != nil {
		return err
	}
	if flags&unix.O_APPEND == 0 {
		return errors.New("what is written there would be lost; append with >>, or redirect inside -c")
	}
	// A missing file gets its exact mode here. Any failure that matters comes again in the open below.
	made, err := newFile.Create(path, 0)
	if err == nil {
		made.Close() // nothing was written
	}
	// Should a FIFO be there now, opening it must not wait.
	fresh, err := unix.Open(path, flags&unix.O_ACCMODE|unix.O_CREAT|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, uint32(newFile.Bits))
	if err != nil {
		return err
	}
	defer unix.Close(fresh)
	if _, err := unix.FcntlInt(uintptr(fresh), unix.F_SETFL, flags); err != nil {
		return err
	}
	return unix.Dup2(fresh, fd)
}
