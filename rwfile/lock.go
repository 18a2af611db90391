package rwfile

import (
	"cmp"
	"context"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/marker"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/queue"
)

// This file is the whole lock. The queue decides whose turn it is, an flock on
// the file keeps everybody else out, and a check makes sure that it is the
// right file. One goroutine at a time takes these steps for a name.

// take fills in h, or holds nothing.
func (l *lock) take(ctx context.Context, h *hold, how queue.Entry) (err error) {
	if h.turn, err = l.queue.Enter(ctx, h.mode.flock(), how); err != nil {
		return err
	}
	if err = l.lockFile(ctx, h, how == queue.Wait); err != nil {
		_ = h.turn.Leave(h.mode.flock()) // err is the one to report
	}
	return err
}

// lockFile flocks the file that the path names, however often that changes.
func (l *lock) lockFile(ctx context.Context, h *hold, wait bool) error {
	if !filelock.Advisory {
		return l.withoutFlock(h)
	}
	mode := h.mode.flock()
	for restarts := 0; wait || restarts < maxRestarts; restarts++ {
		file, err := l.files.Lock(ctx, mode, wait, l.openOrCreate)
		switch err {
		case nil:
			if err = l.check(file, mode); err == nil {
				h.file, h.size = file, l.checked.Size
				h.created, l.wasMissing = l.wasMissing, false
				return nil
			}
			_ = l.files.Discard(file) // err is the one that matters
		case errMissing:
			err = l.withoutFile(ctx, h, wait)
		}
		if err == marker.ErrLocked {
			if !wait {
				return ErrBusy
			}
			_, err = marker.Pass(ctx, l.who, mode, true)
			err = cmp.Or(err, filelock.ErrStale)
		}
		if err != filelock.ErrStale {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		l.place.Refresh()
	}
	return filelock.ErrStale
}

// check returns nil if the path names file, which is locked, and no writer has the name.
func (l *lock) check(file *filelock.File, mode filelock.Mode) error {
	l.place.Refresh()
	before, err := l.statter.Stat(l.place.Path)
	if err != nil || before.ID != file.Opened.ID {
		return filelock.ErrStale // opening it again tells what is wrong
	}
	if file == l.passed && l.unchanged(before) {
		return nil
	}
	// The file is new to us, or has been changed or moved. A writer may have put
	// it there and still be at work. If that one ends while we look, it may have
	// replaced the file again, or another may even have moved it away and back.
	var clear bool
	var after place.Stat
	for range 3 {
		if clear, err = marker.Pass(context.Background(), l.who, mode, false); err != nil {
			return err
		}
		l.place.Refresh()
		if after, err = l.statter.Stat(l.place.Path); err != nil || after.ID != before.ID {
			return filelock.ErrStale
		}
		if after.Changed == before.Changed {
			break
		}
		before = after
	}
	if !l.origin.Leads(l.place) {
		return place.ErrMoved
	}
	if after.Owner != l.checked.Owner {
		l.queue.Regrant()
	}
	if l.checked, l.passed = after, nil; clear {
		l.passed = file
	}
	return nil
}

// unchanged reports whether the file is where and as it was at the last check.
// One with hard links can come to be reached by another name, and show no change.
func (l *lock) unchanged(now place.Stat) bool {
	return now == l.checked && now.ID != place.ID{} && !now.HasOtherNames() && !l.place.Network && filelock.Advisory
}

// release undoes the steps in reverse. Children may keep what they have inherited.
func (h *hold) release(toHeirs bool) (err error) {
	if h.token != nil {
		h.token.End(!toHeirs)
	}
	if h.markers != nil && toHeirs {
		h.markers.Abandon()
	} else if h.markers != nil {
		h.markers.Release()
	}
	switch {
	case h.file == nil:
	case h.token != nil && toHeirs:
		h.file.Close()
	case h.size > largeFile && h.file.Deleted():
		err = h.lock.files.Discard(h.file)
	default:
		err = h.lock.files.Release(h.file)
	}
	if queueErr := h.turn.Leave(h.mode.flock()); err == nil {
		err = queueErr
	}
	return err
}

// largeFile is the size above which it is worth a system call not to keep a replaced file on disk.
const largeFile = 64 << 10
