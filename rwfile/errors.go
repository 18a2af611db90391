package rwfile

import (
	"io/fs"

	"github.com/rwguard/rwguard/internal/atomicfile"
	"github.com/rwguard/rwguard/internal/nfslease"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/ipc"
)

var (
	// ErrBusy means that a try would have had to wait, or to overtake a waiter.
	ErrBusy = ipc.ErrBusy

	// ErrPolicy means that the lock is in use with other settings than the caller named.
	ErrPolicy = ipc.ErrPolicy

	// ErrNotHeld means that a [Guard] has been unlocked already, or is nil.
	ErrNotHeld = ipc.ErrNotHeld

	// ErrNested means that the process was started under a hold on the file, by
	// rwguard or [Guard.Attach], and would wait for that hold for ever.
	ErrNested = pathlock.ErrNested

	// ErrLost means that an NFS server took the lock away during the hold, because this
	// host was cut off, so that another may have entered. From a call that writes, it also
	// means that the file is unchanged, and a retry is safe. See [Guard.Watch].
	ErrLost = nfslease.ErrLost

	// ErrMayBeReplaced means that a call that writes has failed, but the file has, or may have,
	// the new contents. A retry might apply the change twice. After any other error of [WriteFile],
	// [Update], [Rewrite] or [Guard.Rewrite], the file is unchanged. It never comes with [ErrLost].
	ErrMayBeReplaced = atomicfile.ErrMayBeReplaced
)

// pathError names the user's path once, in place of an internal spelling of it.
func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	if inner, ok := err.(*fs.PathError); ok {
		err = inner.Err
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}
