package rwfile

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/rwguard/rwguard/internal/access"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/internal/marker"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/private"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/queue"
)

// A descriptorLock passes the queue, flocks the caller's descriptor and leaves
// the queue. Order survives, because the next in line waits for that flock at the head.
type descriptorLock struct {
	private.Descriptor
	config *config
	mode   filelock.Mode
	file   *filelock.File
	held   bool // already, in some mode
	origin *place.Origin
	who    access.Policy // without a Place if the file has no name
	queue  queue.Queue   // nil if there is none
}

var (
	errNameless = errors.New("no queue, only the file lock, because the file's name cannot be found")
	errReplaced = errors.New("it was replaced or deleted after the descriptor was opened; open it again, or lock a file that stays")
)

// LockDescriptor leaves the lock on the descriptor of request.
func (forCommand) LockDescriptor(ctx context.Context, request private.Descriptor, opts ...Option) (backend Backend, fallback, err error) {
	d := &descriptorLock{Descriptor: request, mode: filelock.Shared}
	if d.Exclusive {
		d.mode = filelock.Exclusive
	}
	if d.config, err = configure(opts); err == nil {
		d.file, err = filelock.Borrow(d.FD)
	}
	if err == nil {
		defer d.file.Close()
		if d.Path == "" {
			_, d.held = procfs.OwnLock(d.FD)
		}
		d.locate()
		err = d.lock(ctx)
	}
	if backend, fallback = Flock, errNameless; d.queue != nil {
		backend, fallback = backendBehind(d.queue), oneLine(d.queue.Fallback(), d.who.Place.HostOnly())
		d.queue.Close()
	}
	return backend, fallback, pathError("lock", cmp.Or(d.Path, "descriptor "+strconv.Itoa(d.FD)), err)
}

func (d *descriptorLock) locate() {
	path := cmp.Or(d.Path, place.PathOf(d.FD))
	if st, _ := place.StatPath(path); d.Path == "" && st.ID != d.file.Opened.ID {
		return
	}
	var err error
	if d.origin, err = place.OriginOf(path); err == nil {
		d.Path, d.who.Perm = path, d.config.perm
		d.who.Place, _ = d.origin.Locate()
	}
}

func (d *descriptorLock) lock(ctx context.Context) error {
	if d.file.Opened.Links == 0 && !d.LikeFlock {
		return errReplaced
	}
	if d.who.Place == nil {
		return d.flock(ctx, d.Wait)
	}
	if d.LikeFlock && !d.held && queue.Unused(d.who) && d.lockFile(ctx, false) == nil {
		return nil // without making a queue for nobody
	}
	var err error
	if d.queue, err = queue.Open(d.who, d.config.queue(), nil); err != nil && !d.LikeFlock {
		return err
	}
	if d.held && d.file.TryLock(d.mode) == nil {
		return nil // kept, downgraded or upgraded; a failed upgrade has left us with nothing
	}
	first := queue.Try
	if d.Wait {
		first = queue.FastPath
	}
	if err := untilSure(func() error { return d.take(ctx, first) }); err != ErrBusy {
		return err
	}

	// Nobody may queue behind somebody who waits for them.
	outer, state := outerHold(d.who.Place)
	switch {
	case !d.LikeFlock && state == inherit.Writing && !d.Exclusive:
		return nil // part of that writer
	case !d.LikeFlock && state != inherit.Ended && d.Exclusive:
		return nested(outer, state)
	case (state != inherit.Ended || inherit.InAncestors(d.file.Opened.ID) || d.mayHoldUnseen()) && d.file.TryLock(d.mode) == nil:
		return nil
	case !d.LikeFlock && state != inherit.Ended:
		return nested(outer, state)
	case !d.Wait:
		return ErrBusy
	}
	var n notice
	n.start(d.config, d.origin)
	defer n.stop()
	return d.take(ctx, queue.Wait)
}

// seesLocks is set where /proc shows which descriptors hold a lock.
const seesLocks = procfs.Available

// mayHoldUnseen reports whether the request may be an upgrade or a downgrade,
// where we cannot look. If a reader cannot get in, only the holder's try succeeds.
func (d *descriptorLock) mayHoldUnseen() bool {
	if seesLocks || d.Exclusive {
		return !seesLocks
	}
	other, err := filelock.Open(d.Path, 0, 0)
	if err != nil {
		return false
	}
	defer other.Drop()
	return other.TryLock(filelock.Shared) == ErrBusy
}

func (d *descriptorLock) take(ctx context.Context, how queue.Entry) error {
	turn, err := d.enter(ctx, how)
	if failure, ok := err.(*queue.SysVError); ok {
		d.queue.Close()
		if d.queue, err = queue.Open(d.who, d.config.queue(), failure); err == nil {
			turn, err = d.enter(ctx, how)
		}
	}
	switch {
	case err == nil:
		defer turn.Leave(d.mode)
	case err == ErrBusy, err == queue.ErrMaybeBusy, err == ctx.Err(), !d.LikeFlock && err != place.ErrMoved:
		return err
	}
	return d.lockFile(ctx, how == queue.Wait)
}

func (d *descriptorLock) enter(ctx context.Context, how queue.Entry) (queue.Turn, error) {
	if d.queue == nil {
		return queue.NoTurn{}, nil
	}
	if how != queue.Wait || !d.LikeFlock && seesLocks {
		return d.queue.Enter(ctx, d.mode, how)
	}
	wait, cancel := context.WithCancel(ctx)
	passed := make(chan bool)
	go func() {
		ok := d.passDeadlock(wait)
		cancel()
		passed <- ok
	}()
	turn, err := d.queue.Enter(wait, d.mode, how)
	if cancel(); <-passed && err != nil {
		return queue.NoTurn{}, nil
	}
	return turn, err
}

// passDeadlock takes the flock without a turn if that is possible and a holder
// seems to be waiting for us, as another command of a pipeline might. Its
// patience grows with the wait of the writer whom it passes, who thus gets in
// behind readers of any ordinary length.
func (d *descriptorLock) passDeadlock(ctx context.Context) bool {
	const firstLook, patience, longest = time.Second, 4 * time.Second, 10 * time.Minute
	for filelock.Pause(ctx, firstLook) == nil {
		before := inspect.Lock(d.who.Place)
		if filelock.Pause(ctx, patience+min(max(before.LongestWait, firstLook)-firstLook, longest)) != nil {
			break
		}
		stayed := slices.ContainsFunc(inspect.Lock(d.who.Place).Holders, func(now inspect.Process) bool {
			return slices.ContainsFunc(before.Holders, func(then inspect.Process) bool { return then.PID == now.PID })
		})
		if (stayed || len(before.Holders) == 0) && d.file.TryLock(d.mode) == nil {
			return true
		}
	}
	return false
}

// lockFile is [lock.lockFile] for a file that cannot be opened again.
func (d *descriptorLock) lockFile(ctx context.Context, wait bool) error {
	for {
		if err := d.flock(ctx, wait); err != nil {
			return err
		}
		_, err := marker.Pass(ctx, d.who, d.mode, false)
		if d.who.Place.Refresh(); err == nil && !d.LikeFlock {
			if now, _ := place.StatPath(d.who.Place.Path); now.ID != d.file.Opened.ID {
				err = errReplaced
			}
		}
		if err == nil || d.LikeFlock && err != marker.ErrLocked {
			return nil
		}
		_ = d.file.Unlock() // err is the one to report
		if err == marker.ErrLocked && wait {
			_, err = marker.Pass(ctx, d.who, d.mode, true)
		} else if err == marker.ErrLocked {
			err = ErrBusy
		}
		if err != nil {
			return err
		}
	}
}

func (d *descriptorLock) flock(ctx context.Context, wait bool) error {
	err := d.file.TryLock(d.mode)
	if err != ErrBusy || !wait {
		return err
	}
	own, err := filelock.Borrow(d.FD) // an abandoned call keeps it
	if err == nil {
		own, err = own.Lock(ctx, d.mode, true)
	}
	if err == nil {
		own.Close()
	} else if err == ctx.Err() {
		filelock.EndAbandoned()
		_ = d.file.Unlock() // it may have been granted meanwhile
	}
	return err
}
