package filelock

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/rwguard/rwguard/internal/fspath"
)

// A Pool is a process's descriptors for one name. One is kept open between
// holds, and readers share one; any other hold gets its own, so that the kernel
// treats it as it would another process. The zero Pool is empty.
type Pool struct {
	mu      sync.Mutex
	idle    *File
	readers *File
}

// An Opener opens the file that is at a pool's name now.
type Opener func(writable bool) (*File, error)

// TryLock returns a locked File, or [ErrBusy]. The file may have left its path since it
// was opened. If one that was kept open has, and is busy, the error is [ErrStale].
func (p *Pool) TryLock(mode Mode, open Opener) (*File, error) {
	f, locked, err := p.openAndTry(mode, open)
	if err != nil {
		return nil, err
	}
	if !locked {
		p.Keep(f)
		return nil, ErrBusy
	}
	return f, nil
}

// Lock is like TryLock, but waits.
func (p *Pool) Lock(ctx context.Context, mode Mode, open Opener) (*File, error) {
	return p.Request(ctx, mode, open).Finish(ctx)
}

// openAndTry returns an open File, and whether it has its lock.
func (p *Pool) openAndTry(mode Mode, open Opener) (f *File, locked bool, err error) {
	f, locked = p.take(mode)
	if locked {
		return f, true, nil
	}
	wasKept := f != nil
	if !wasKept {
		f, err = open(false)
		if err != nil {
			return nil, false, err
		}
	}

	err = f.TryLock(mode)
	if err == errNeedsWrite {
		f.Close()
		f, err = openWritable(open)
		if err != nil {
			return nil, false, err
		}
		err = f.TryLock(mode)
	}

	switch {
	case err == nil:
		p.hold(f, mode)
		return f, true, nil
	case err != ErrBusy:
		f.Close()
		return nil, false, err
	case wasKept && !f.AtPath():
		// Whoever holds that old file is no reason to wait.
		f.Close()
		return nil, false, ErrStale
	}
	return f, false, nil
}

// openWritable explains a refusal, since the caller never asked to write.
func openWritable(open Opener) (*File, error) {
	f, err := open(true)
	if err == nil || err == ErrBusy || err == ErrStale || err == fspath.ErrMoved {
		return f, err
	}
	return nil, fmt.Errorf("%w: %w", errNeedsWrite, err)
}

// outwaitingLeases returns an Opener that waits out a file server's lease on the file. The attempt
// to open has asked for it back, and to sleep in open until then could not be cancelled.
func outwaitingLeases(ctx context.Context, open Opener) Opener {
	const pause = 10 * time.Millisecond
	return func(writable bool) (*File, error) {
		for {
			f, err := open(writable)
			if err != ErrBusy {
				return f, err
			}
			if err := Sleep(ctx, pause); err != nil {
				return nil, err
			}
		}
	}
}

// Reopen returns the Opener of the existing file at path.
func Reopen(path string) Opener {
	return func(writable bool) (*File, error) {
		if writable {
			return Open(path, os.O_RDWR, 0)
		}
		return Open(path, os.O_RDONLY, 0)
	}
}

// Busy reports whether the file at path has a lock that keeps this mode out. In doubt it has.
func Busy(path string, mode Mode) bool {
	var p Pool
	defer p.Close()
	f, err := p.TryLock(mode, Reopen(path))
	if err == nil {
		f.UnlockAndClose()
	}
	return err != nil && !fspath.IsGone(err)
}

// take returns the readers' File with one more holder, or else the idle one, or nil.
func (p *Pool) take(mode Mode) (f *File, locked bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	// A newcomer must not join a lock that has been lost, so it takes a fresh one.
	if mode == Shared && p.readers != nil && !p.readers.MayBeLost() {
		p.readers.holders++
		return p.readers, true
	}
	f = p.idle
	p.idle = nil
	return f, false
}

func (p *Pool) hold(f *File, mode Mode) {
	f.handOver()
	f.noteLocked()
	f.holders = 1
	if mode == Shared && !f.isCopy { // whose owner may unlock it at any time
		p.mu.Lock()
		defer p.mu.Unlock()
		p.readers = f
	}
}

// Release ends one holder's use of f.
func (p *Pool) Release(f *File) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	f.handOver()
	f.holders--
	if f.holders > 0 {
		return nil
	}
	if p.readers == f {
		p.readers = nil
	}
	err := f.Unlock()
	if err != nil || f.retired || p.idle != nil || !f.keepable() {
		f.Close()
	} else {
		p.idle = f
	}
	return err
}

// Discard is Release for a File that nobody should get again.
func (p *Pool) Discard(f *File) error {
	p.retire(f)
	return p.Release(f)
}

func (p *Pool) retire(f *File) (alone bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f.retired = true
	if p.readers == f {
		p.readers = nil
	}
	return f.holders == 1
}

// Unshare exchanges the held File f for one that no other hold shares, now or
// later, so that children can inherit it. If a daemon kept its copy of a
// descriptor that we went on using, it would hold every later lock on it.
func (p *Pool) Unshare(f *File) (*File, error) {
	alone := p.retire(f)
	if alone {
		return f, nil
	}
	own, err := Open(f.path, 0, 0)
	if err != nil {
		return f, err
	}
	if own.Opened.ID != f.Opened.ID {
		own.Close()
		return f, errors.New("the file was replaced under a read lock")
	}
	if err := own.TryLock(Shared); err != nil {
		own.Close()
		return f, err
	}
	own.noteLocked()
	own.holders = 1
	own.retired = true
	return own, p.Release(f)
}

// Keep takes over an unlocked File, for the next hold.
func (p *Pool) Keep(f *File) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.idle == nil && f.keepable() {
		p.idle = f
	} else {
		f.Close()
	}
}

// keepable is false where an open file is in the way of removing it, and of a descriptor that is not ours.
func (f *File) keepable() bool { return Advisory && !f.kind.Remote() && !f.isCopy }

// Close closes the File that is kept.
func (p *Pool) Close() {
	f, _ := p.take(Exclusive)
	if f != nil {
		f.Close()
	}
}
