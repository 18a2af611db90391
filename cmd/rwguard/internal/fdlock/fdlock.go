//go:build unix

// Package fdlock leaves a lock on a descriptor that is open already, for
// --fd and for the drop-in flock, which each put its steps together in their own way.
//
// A [Lock] waits in the queue, flocks the descriptor and leaves the queue. Order
// survives, because the next in the queue waits for that flock with its turn in hand.
package fdlock

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/queue"
)

// A Lock is a request for the lock on one descriptor.
type Lock struct {
	FD   int
	Mode filelock.Mode

	// Replaced is asked if the path names another file, or none, once FD is locked.
	// It may open FD anew, and is otherwise that of [pathlock.Locker].
	Replaced func(deleted bool) (keep bool, err error)
	// MakeWritable, if set, opens FD anew for a file system that demands it.
	MakeWritable func() error
	// Inherited is set if other processes may share FD, and lock it while we wait.
	Inherited bool
	// MayOvertake lets the request go ahead of its turn, should a holder be waiting for it.
	// Without it, only a reader does, who is in one pipeline with a holder.
	MayOvertake bool

	// Locker is nil if the file has no name, and Queue is nil until it is joined.
	Locker *pathlock.Locker
	Queue  queue.Queue

	config queue.Config
}

// Resolve finds the file's name. Path is the one that FD has been opened by, or empty if that is not known.
// It is no error if the file has no name that we can reach, but it is if the search fails.
func (l *Lock) Resolve(path string) error {
	if path == "" {
		path = fspath.OfDescriptor(l.FD)
		named, err := fspath.StatPath(path)
		if err != nil {
			return errno.FaultOnly(err)
		}
		own, err := fspath.StatOpen(l.FD)
		if err != nil || own.ID != named.ID {
			return errno.FaultOnly(err)
		}
	}
	origin, err := fspath.New(path)
	if err == nil {
		err = l.follow(origin)
	}
	return errno.FaultOnly(err)
}

func (l *Lock) follow(origin *fspath.Path) error {
	p, err := origin.Resolve()
	if err != nil {
		return err
	}
	l.Locker = pathlock.New(origin, perm.Sharing{Target: p, NewFile: perm.DefaultMode}, new(filelock.Pool), l.copyDescriptor, pathlock.Refuse)
	l.Locker.Replaced = l.replaced
	l.Locker.UnderWriter = l.UnderWriter
	return nil
}

func (l *Lock) copyDescriptor(writable bool) (*filelock.File, error) {
	if writable {
		if l.MakeWritable == nil {
			return nil, unix.EBADF
		}
		if err := l.MakeWritable(); err != nil {
			return nil, unix.EBADF // what flock itself has said
		}
	}
	return filelock.FromDescriptor(l.FD)
}

func (l *Lock) replaced(deleted bool) (keep bool, err error) {
	keep, err = l.Replaced(deleted)
	if !keep && err == nil && l.Locker.Moved() {
		return false, fspath.ErrMoved // and the new file has another queue
	}
	return keep, err
}

// Join joins the queue, unless l has already.
func (l *Lock) Join(c queue.Config) (err error) {
	l.config = c
	if l.Queue == nil {
		l.Queue, err = queue.Open(l.Locker.Sharing, c, nil)
	}
	return err
}

// Fallback says what the lock lacks in the queue that it has joined.
func (l *Lock) Fallback() error {
	return queue.OneLine(l.Queue.Fallback(), l.HostOnly())
}

// No process stays to hold the side files, which lock a directory between hosts.
var errDirectory = errors.New(`other hosts may not be excluded: NFS keeps a directory's flock on this host; lock a file, or use "rwguard write DIR -- COMMAND"`)

// HostOnly returns an error if other hosts cannot be relied on to see the lock.
// It serves only a warning, which a file that cannot be looked at goes without.
func (l *Lock) HostOnly() error {
	if st, _ := fspath.StatOpen(l.FD); st.Owner.Mode.IsDir() && fspath.KindOf(l.FD) == fspath.Network {
		return errDirectory
	}
	if l.Locker == nil {
		return nil
	}
	return l.Locker.Sharing.Target.HostOnly()
}

// Leave undoes Join. A lock stays on the descriptor.
func (l *Lock) Leave() {
	if l.Queue != nil {
		l.Queue.Close()
		l.Queue = nil
	}
}

// unlock returns an error if FD may still have a lock. A file that refuses the call can have none.
func (l *Lock) unlock() error {
	err := fspath.Uninterrupted(func() error { return unix.Flock(l.FD, unix.LOCK_UN) })
	if errno.IsFault(err) || err == unix.ENOLCK {
		return fmt.Errorf("the descriptor may still have a lock: %w", err)
	}
	return nil
}

// UnderWriter reports whether this process is part of a write hold, and so has the name lock on its side.
func (l *Lock) UnderWriter() bool {
	return l.Locker.NameLockInAncestors() || l.Locker.Outer().Writes()
}

// UnderHolder reports whether this process runs under any hold on the file.
// It must then not queue behind those who wait for that hold.
func (l *Lock) UnderHolder() bool {
	own, err := fspath.StatOpen(l.FD)
	if errno.IsFault(err) {
		return true // a try out of turn does less harm than a wait for ever
	}
	return l.Locker.Outer().State != inherit.Ended || inherit.InAncestors(os.Getpid(), own.ID)
}
