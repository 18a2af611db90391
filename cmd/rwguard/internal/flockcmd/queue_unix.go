//go:build unix

package flockcmd

import (
	"context"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/fdlock"
	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/rwfile"
)

// The drop-in's rule is that the queue and the file's name give what they can,
// but are never the cause of an error or a hang. Where they fail, what is left
// is all that flock(1) gives: the flock on j.fd. An error of that call is reported.

// take flocks j.fd.
func (j *job) take(ctx context.Context, backend rwfile.Backend, waitMode queue.WaitMode) error {
	l := &fdlock.Lock{FD: j.fd, Mode: filelock.ModeOf(j.operation == 'x'), Replaced: j.followPath, Inherited: j.givenFD, MayOvertake: true}
	if !j.givenFD {
		l.MakeWritable = j.makeWritable
	}
	if err := l.Resolve(j.path); err != nil {
		_ = l.Resolve(j.path) // after a second failure, go on without the name
	}
	if l.Locker == nil {
		return l.Flock(ctx, waitMode == queue.Wait)
	}

	// After any other end, go on with less: first without the queue, then without the name.
	isFinal := func(err error) bool { return err == nil || err == rwfile.ErrBusy || err == ctx.Err() }
	err := j.takeInTurn(ctx, l, backend, waitMode)
	l.Leave()
	if isFinal(err) {
		return err
	}
	err = l.Take(ctx, waitMode)
	if isFinal(err) {
		return err
	}
	return l.Flock(ctx, waitMode == queue.Wait)
}

func (j *job) takeInTurn(ctx context.Context, l *fdlock.Lock, backend rwfile.Backend, waitMode queue.WaitMode) error {
	// Until l has joined the queue, Take goes without a turn.
	waits := waitMode == queue.Wait
	if waits && l.UnderWriter() {
		return l.Take(ctx, waitMode) // that writer has the turn, and may be waiting for us
	}
	if !waits && j.givenFD {
		converted, err := l.Convert()
		if converted || err != nil {
			return err
		}
	}
	if !waits && queue.Unused(l.Locker.Sharing) {
		// A free lock needs no queue, and we make none for nobody.
		if err := l.Take(ctx, waitMode); err == nil {
			return nil
		}
	}

	if err := l.Join(queue.Config{OnlySysV: backend == rwfile.SysV, NoSysV: backend == rwfile.Flock}); err != nil {
		return err
	}
	err := l.Take(ctx, waitMode)
	if err == rwfile.ErrBusy && l.UnderHolder() {
		return l.Try()
	}
	return err
}

// warnOfOtherHosts says so if the flock on j.fd does not keep them out.
func (j *job) warnOfOtherHosts() {
	l := &fdlock.Lock{FD: j.fd}
	_ = l.Resolve(j.path) // at worst the warning is missing
	if err := l.HostOnly(); err != nil {
		fails(0, "%v", err)
	}
}

// followPath puts the file that the path names now in the place of j.fd. If
// there is none, or no path, it keeps what it has, as flock(1) does.
func (j *job) followPath(deleted bool) (keep bool, _ error) {
	const attempts = 100 // a file system without stable inode numbers would never agree
	for i := 0; i < attempts && !j.givenFD; i++ {
		fd, err := j.openPath(unix.O_CLOEXEC)
		if err == unix.ENOENT && !deleted {
			return false, nil // it has only just gone, so look for a writer again
		}
		if errno.IsFault(err) {
			return false, err // there may be a new file, and take tries again
		}
		if err != nil {
			break
		}
		// If a stat fails we go round again, or adopt a file that is verified once it is locked.
		opened, _ := fspath.StatOpen(fd)
		if named, _ := fspath.StatPath(j.path); named.ID == opened.ID {
			err = j.adopt(fd)
			return false, err
		}
		unix.Close(fd)
	}
	return true, nil
}

// makeWritable is for NFS, which gives an exclusive lock only to a descriptor that can write.
func (j *job) makeWritable() error {
	j.access = unix.O_RDWR
	fd, err := j.openPath(unix.O_CLOEXEC | unix.O_CREAT)
	if err != nil {
		return err
	}
	return j.adopt(fd)
}

// adopt moves fd to j.fd, whose number scripts rely on.
func (j *job) adopt(fd int) error {
	defer unix.Close(fd)
	return unix.Dup2(fd, j.fd)
}
