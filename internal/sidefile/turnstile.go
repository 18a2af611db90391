package sidefile

import (
	"os"
	"sync/atomic"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/procfs"
)

// TurnstileRole names the turnstile among the side files. Other releases depend on it: see docs/format.md.
const TurnstileRole = "waiting"

// staysUnused is how long a turnstile that was found unused is not looked at again, for the sake of an idle lock.
const staysUnused = time.Millisecond

var epoch = time.Now()

// A Turnstile keeps order between queues, which otherwise meet only at the
// file's flock, where readers can starve a writer. It belongs to one name, and is safe for concurrent use.
//
// Whoever has their turn and finds the file locked stands in the turnstile, which is an
// flock on a side file, while they wait. Later arrivals wait for that flock first.
//
// It gives no exclusion. So it is always safe to bypass, and whoever cannot use it does.
// That is why none of its methods returns an error.
type Turnstile struct {
	side        Transient
	unusedUntil atomic.Int64 // since epoch
}

// TurnstileOf returns the Turnstile of sharing's target.
func TurnstileOf(sharing perm.Sharing) *Turnstile {
	return &Turnstile{side: Transient{sharing, sharing.Target.SideFile(TurnstileRole)}}
}

// InUse reports whether somebody stands in the turnstile or waits for it. It removes a leftover.
func (t *Turnstile) InUse() bool {
	now := time.Since(epoch)
	if now < time.Duration(t.unusedUntil.Load()) {
		return false
	}
	inUse := t.removeUnlessInUse()
	if !inUse {
		t.unusedUntil.Store(int64(now + staysUnused))
	}
	return inUse
}

func (t *Turnstile) removeUnlessInUse() (inUse bool) {
	f, _ := t.open(false)
	if f == nil {
		return false
	}
	defer f.UnlockAndClose()
	if f.BytesLocked(0, 0) {
		return true // between two waiters its flock is free for an instant
	}
	err := f.TryLock(filelock.Exclusive)
	if err == nil {
		t.side.Remove(f)
	}
	return err == filelock.ErrBusy
}

// open returns the side file, or else nil and what that means for one who wanted to enter.
func (t *Turnstile) open(create bool) (*filelock.File, Arrival) {
	if t.side.Sharing.Target.SMB {
		return nil, Bypassed // there a look at a lock can drop it
	}
	_, found, err := t.side.find()
	if err != nil {
		return nil, Bypassed
	}
	if found != trusted && !create {
		return nil, Changed
	}
	f, err := t.side.Open(create)
	switch {
	case err == filelock.ErrStale, !create && fspath.IsGone(err):
		return nil, Changed
	case err != nil:
		return nil, Bypassed
	case !f.Opened.IsEmptyFile(): // somebody's data, which must not be removed
		f.Close()
		return nil, Bypassed
	}
	if f.Created {
		t.side.Sharing.ShareTurnstile(t.side.Path, f)
	}
	return f, Entered
}

// Waited returns how long the one who stands in the turnstile has done so, if that is known.
func (t *Turnstile) Waited() (waited time.Duration, known bool) {
	if !t.InUse() {
		return 0, false
	}
	info, err := os.Lstat(t.side.Path)
	if err != nil {
		return 0, false
	}
	waited = time.Since(info.ModTime())
	return waited, waited >= 0
}

// ForceOpen removes a turnstile in which somebody has been paused.
func (t *Turnstile) ForceOpen() {
	f, _ := t.open(false)
	if f != nil {
		t.side.Remove(f)
		f.Close()
	}
}

// Waiters describe themselves by locking bytes of the side file: see docs/format.md.
const (
	flockQueueByte   = 0
	readerByte       = 1 // a reader stands in the turnstile
	someNamespace    = 3 // in place of an IPC namespace whose number is unknown
	firstForeignByte = readerByte + 1
)

// queueByte is the byte that tells a waiter's queue.
func queueByte(onSysV bool) int64 {
	if !onSysV {
		return flockQueueByte
	}
	return max(procfs.IPCNamespace(), someNamespace)
}

// Foreign reports whether a waiter's queue is in another IPC namespace than ours.
func (t *Turnstile) Foreign() bool {
	own := queueByte(true)
	return t.bytesLocked(firstForeignByte, own-firstForeignByte) || t.bytesLocked(own+1, 0)
}

// Wanted returns the mode that the one in the turnstile waits for. In doubt it is a writer.
func (t *Turnstile) Wanted() filelock.Mode { return filelock.ModeOf(!t.bytesLocked(readerByte, 1)) }

func (t *Turnstile) bytesLocked(offset, n int64) bool {
	f, _ := t.open(false)
	if f == nil {
		return false
	}
	defer f.Close()
	return f.BytesLocked(offset, n)
}
