package rwfile

import (
	"errors"
	"io/fs"

	"github.com/rwguard/rwguard/ipc"
)

var (
	// ErrBusy means that a try would have had to wait, or to pass a waiter.
	ErrBusy = ipc.ErrBusy

	// ErrPolicy means that the lock is in use with other settings than the caller named.
	ErrPolicy = ipc.ErrPolicy

	// ErrNotHeld means that a [Guard] has been unlocked already.
	ErrNotHeld = ipc.ErrNotHeld

	// ErrNested means that the process was started under a hold on the file, by
	// rwguard or [Guard.Attach], and would wait for that hold for ever.
	ErrNested = errors.New("would wait for the hold that this process runs under")
)

var (
	// errMoved sends an acquisition to another queue: the path has come to mean another name.
	errMoved = errors.New("the path keeps changing its meaning")

	// errMaybeBusy tells a try that it has met either a waiter or somebody who is only passing.
	errMaybeBusy = errors.New("lock may be busy")

	// errMissing tells an acquisition that may not create the file that there is none.
	errMissing = errors.New("file is missing")

	errNotRegular = errors.New("not a regular file")
)

// maxRestarts is how often in a row the file may change under an acquisition
// that never waits. Only a file system without stable inode numbers gets there.
const maxRestarts = 10000

// pathError names the user's path once, in place of an internal spelling of it.
func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: cause(err)}
}

func cause(err error) error {
	if inner, ok := err.(*fs.PathError); ok {
		return inner.Err
	}
	return err
}
