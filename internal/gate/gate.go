// Package gate keeps order between queues, which otherwise meet only at the
// file's flock, where readers can starve a writer.
//
// Whoever has their turn and finds the file locked stands in the gate, which is
// an flock on a side file, while they wait. Later arrivals wait for that flock
// first. The side file exists only while somebody is there.
//
// The gate gives no exclusion. It is always safe to pass, and whoever cannot use it goes on without.
package gate

import (
	"context"
	"errors"
	"os"
	"sync/atomic"
	"time"

	"github.com/rwguard/rwguard/internal/access"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/transient"
)

// Role names the gate among the side files. Other releases depend on it: see docs/format.md.
const Role = "waiting"

// staysOpen is how long a gate that was found open is not looked at again, for the sake of an idle lock.
const staysOpen = time.Millisecond

var (
	epoch = time.Now()

	// ErrUnusable means that the caller must go on without the gate.
	ErrUnusable = errors.New("the gate cannot be used")
)

// A Gate belongs to one name. It is safe for concurrent use.
type Gate struct {
	name      transient.Name
	openUntil atomic.Int64 // since epoch
}

// Of returns the Gate of who's place.
func Of(who access.Policy) *Gate {
	return &Gate{name: transient.Name{Who: who, Path: who.Place.Beside(Role)}}
}

// Shut reports whether somebody stands in the gate or waits for it.
func (g *Gate) Shut() bool {
	now := time.Since(epoch)
	if now < time.Duration(g.openUntil.Load()) {
		return false
	}
	shut := g.look()
	if !shut {
		g.openUntil.Store(int64(now + staysOpen))
	}
	return shut
}

// look also removes a leftover.
func (g *Gate) look() (shut bool) {
	f, err := g.open(false)
	if err != nil {
		return false
	}
	defer f.Drop()
	if f.Marked(0, 0) {
		return true
	}
	if err = f.TryLock(filelock.Exclusive); err == nil {
		g.name.Remove(f)
	}
	return err == filelock.ErrBusy
}

// open returns the side file, [filelock.ErrStale] if it has just come or gone, or [ErrUnusable].
func (g *Gate) open(create bool) (*filelock.File, error) {
	if g.name.Who.Place.SMB {
		return nil, ErrUnusable // there a look at a lock can drop it
	}
	if _, found := g.name.Find(); !found && !create {
		return nil, filelock.ErrStale
	}
	f, err := g.name.Open(create)
	switch {
	case err == filelock.ErrStale, !create && place.IsGone(err):
		return nil, filelock.ErrStale
	case err != nil:
		return nil, ErrUnusable
	case !f.Opened.IsEmptyFile(): // somebody's data, which must not be removed
		f.Close()
		return nil, ErrUnusable
	case f.Created:
		g.name.Who.ShareGate(g.name.Path, f)
	}
	return f, nil
}

// Waited returns how long the one who stands in the gate has done so, if that is known.
func (g *Gate) Waited() (time.Duration, bool) {
	if !g.Shut() {
		return 0, false
	}
	info, err := os.Lstat(g.name.Path)
	if err != nil {
		return 0, false
	}
	waited := time.Since(info.ModTime())
	return waited, waited >= 0
}

// Break removes a gate in which somebody has been paused.
func (g *Gate) Break() {
	if f, err := g.open(false); err == nil {
		g.name.Remove(f)
		f.Close()
	}
}

// A Visit is one waiter's stay at the gate.
type Visit struct {
	gate *Gate
	// A wait that is given up takes its descriptor with it, so the mark has one of its own.
	marked, locked *filelock.File
}

// Enter returns once the caller stands in the gate. With a nil watch it makes the
// gate, and fails rather than wait. After [filelock.ErrStale], look at the gate again.
func (g *Gate) Enter(ctx context.Context, mode filelock.Mode, onSysV bool, watch filelock.Watch) (*Visit, error) {
	g.openUntil.Store(0)
	marked, err := g.open(watch == nil)
	if err != nil {
		return nil, err
	}
	marked.Mark(queueByte(onSysV))
	v := &Visit{gate: g, marked: marked}
	if err := v.lock(ctx, watch); err != nil {
		v.Leave()
		return nil, err
	}
	if mode == filelock.Shared {
		marked.Mark(readerByte)
	}
	return v, nil
}

func (v *Visit) lock(ctx context.Context, watch filelock.Watch) error {
	f, err := v.gate.open(false)
	if err != nil {
		return err
	}
	switch err = f.TryLock(filelock.Exclusive); {
	case err == nil:
		v.locked = f
	case err == filelock.ErrBusy && watch != nil:
		f.AfterDrop = func() { v.gate.look() } // it may be the last to let go
		v.locked, err = f.Await(ctx, filelock.Exclusive, func(file place.ID) (time.Duration, error) {
			if v.Lost() {
				return 0, filelock.ErrStale
			}
			return watch(file)
		})
	default:
		f.Close()
	}
	switch {
	case err == filelock.ErrBusy, v.Lost():
		return filelock.ErrStale
	case err != nil:
		return err
	}
	return v.locked.Touch() // the clock of the windows
}

// Lost reports whether the gate has been removed.
func (v *Visit) Lost() bool { return !v.gate.name.Names(v.marked) }

// Leave ends the Visit, and removes the gate unless another waiter has marked it.
func (v *Visit) Leave() {
	if v.locked != nil {
		if !v.marked.Marked(0, 0) {
			v.gate.name.Remove(v.locked)
		}
		v.locked.Drop()
	}
	v.marked.Unmark()
	v.marked.Close()
	v.gate.look() // the others may have left just then
}

// readerByte is marked by a reader who stands in the gate.
const readerByte = 1

// queueByte is the byte of the side file that a waiter marks, which tells its queue.
func queueByte(onSysV bool) int64 {
	if !onSysV {
		return 0
	}
	return max(procfs.IPCNamespace(), readerByte+2)
}

// Foreign reports whether a waiter's queue is in another IPC namespace than ours.
func (g *Gate) Foreign() bool {
	own := queueByte(true)
	return g.marked(readerByte+1, own-readerByte-1) || g.marked(own+1, 0)
}

// Wanted returns the mode that the one in the gate waits for. In doubt it is a writer.
func (g *Gate) Wanted() filelock.Mode { return filelock.ModeOf(!g.marked(readerByte, 1)) }

func (g *Gate) marked(offset, n int64) bool {
	f, err := g.open(false)
	if err != nil {
		return false
	}
	defer f.Close()
	return f.Marked(offset, n)
}
