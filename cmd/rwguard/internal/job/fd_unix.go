//go:build unix

package job

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/fdlock"
	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/rwfile"
)

var (
	errNameless = errors.New("no queue, only the file lock, because the file's name cannot be found")
	errReplaced = errors.New("it was replaced or deleted after the descriptor was opened; open it again, or lock a file that stays")
)

// lockDescriptor is --fd. It returns how this process should end.
func (j *Job) lockDescriptor() child.End {
	if !child.Inheritable(j.fd) {
		return j.fail(fmt.Errorf("descriptor %d is not open; open it first, as in: exec %[1]d>>FILE", j.fd))
	}
	l := &fdlock.Lock{
		FD:          j.fd,
		Inherited:   true,
		Mode:        filelock.ModeOf(j.mode == rwfile.Write),
		Replaced:    func(bool) (bool, error) { return false, errReplaced },
		MayOvertake: !procfs.ShowsLocks(), // it may have the lock through a descriptor that we cannot see
	}
	name := fmt.Sprint("descriptor ", j.fd)
	if err := l.Resolve(""); err != nil {
		// Without its name, we would not see that the file is replaced during the wait.
		return j.fail(&fs.PathError{Op: "lock", Path: name, Err: err})
	}
	defer l.Leave()

	w := j.newWait()
	end, signalled, err := w.forLock(child.Inherit(), descriptorRequest{wait: w, fd: l})
	if signalled {
		return end
	}
	if j.verbose {
		reportDescriptorBackend(name, l)
	}
	if err != nil {
		if l.Locker != nil {
			name = l.Locker.Path.Given
		}
		return j.fail(&fs.PathError{Op: "lock", Path: name, Err: err})
	}
	return child.Status(0)
}

func reportDescriptorBackend(name string, l *fdlock.Lock) {
	switch {
	case l.Queue == nil:
		reportBackend(name, rwfile.Flock, errNameless)
	case l.Queue.OnSysV():
		reportBackend(name, rwfile.SysV, l.Fallback())
	default:
		reportBackend(name, rwfile.Flock, l.Fallback())
	}
}

// A descriptorRequest is the [request] of --fd.
type descriptorRequest struct {
	wait *wait
	fd   *fdlock.Lock
}

func (r descriptorRequest) lock(ctx context.Context) error { return r.take(ctx, queue.FastPath) }

func (r descriptorRequest) try() error { return r.take(context.Background(), queue.Try) }

// giveBack keeps the lock and exits. The signal is too late: to unlock might
// take away what the caller held before.
func (r descriptorRequest) giveBack() {
	r.fd.Leave()
	child.Status(0).Exit()
}

// take begins with an attempt in the given mode, and goes on to wait if that is [queue.FastPath].
func (r descriptorRequest) take(ctx context.Context, first queue.WaitMode) error {
	l, j := r.fd, r.wait.job
	mayWait := first == queue.FastPath
	if hasLostName(l) {
		return errReplaced
	}
	if l.Locker == nil {
		// Without the file's name there is no queue to find.
		return l.Flock(ctx, mayWait)
	}
	config := queue.Config{OnlySysV: j.backend == rwfile.SysV, NoSysV: j.backend == rwfile.Flock, Policy: j.policy}
	if err := l.Join(config); err != nil {
		return err
	}

	// Fast path: the descriptor has a lock already, or the lock is free.
	converted, err := l.Convert()
	if converted || err != nil {
		return err
	}
	err = l.Take(ctx, first)
	if err != rwfile.ErrBusy {
		return err
	}

	// Nobody may queue behind somebody who waits for them.
	settled, err := takeUnderOuterHold(l)
	if settled {
		return err
	}
	if !mayWait {
		return rwfile.ErrBusy
	}
	return r.waitInQueue(ctx)
}

// waitInQueue is the slow path of take.
func (r descriptorRequest) waitInQueue(ctx context.Context) error {
	if r.wait.speaks() {
		path := r.fd.Locker.Path.Given
		notice := time.AfterFunc(silentWait, func() { r.wait.announcer.announce(path, r.wait.job.describeLock(path)) })
		defer notice.Stop()
	}
	return r.fd.Take(ctx, queue.Wait)
}

// hasLostName reports whether the file of l has been deleted or replaced since it was opened.
// Should the stat fail, a file with a name is verified again once it is locked.
func hasLostName(l *fdlock.Lock) bool {
	if st, err := fspath.StatOpen(l.FD); err == nil && st.Links == 0 {
		return true
	}
	// It may live on under another name, as after an update that emptied it.
	return l.Locker == nil && strings.HasSuffix(fspath.OfDescriptor(l.FD), fspath.DeletedSuffix)
}

// takeUnderOuterHold grants or refuses a busy lock if this process runs under a
// hold on the same file. If it has settled nothing, the caller is free to wait.
func takeUnderOuterHold(l *fdlock.Lock) (settled bool, err error) {
	outer := l.Locker.Outer()
	nested := outer.State != inherit.Ended
	reads := l.Mode == filelock.Shared
	if outer.State == inherit.Writing && reads {
		return true, nil // part of that writer
	}
	if nested && !reads {
		return true, outer.Refusal()
	}
	if l.UnderHolder() {
		// Overtake the queue, which may be waiting for that holder.
		err := l.Try()
		if err == nil || errno.IsFault(err) {
			return true, err
		}
	}
	if nested {
		return true, outer.Refusal()
	}
	return false, nil
}
