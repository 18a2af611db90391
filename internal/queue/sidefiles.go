package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"syscall"

	"github.com/rwguard/rwguard/internal/access"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/handle"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/transient"
)

// The roles of the side files. Other releases depend on them: see docs/format.md.
// Only somebody who has one locked removes it, so whoever locks one checks that it is still there.
const (
	Gate = "gate"
	Room = "room"
)

// sideFiles are a gate in front of a room. Everybody locks the gate
// exclusively, then the room in their own mode, then unlocks the gate. A writer
// that waits for the room thus stands in the gate and keeps new readers out.
type sideFiles struct {
	who        access.Policy
	passive    bool
	gate, room sideFile

	notSysV  error                 // nil if side files were asked for
	unusable atomic.Pointer[error] // why the latest holder went without them
}

type sideFile struct {
	path string
	*filelock.Pool
}

var pools handle.Table[place.Name, struct{ gate, room filelock.Pool }]

func openSideFiles(who access.Policy, c Config, notSysV error) *sideFiles {
	shared := pools.Get(who.Place.Name)
	return &sideFiles{
		who: who, passive: c.Passive, notSysV: notSysV,
		gate: sideFile{who.Place.Beside(Gate), &shared.gate},
		room: sideFile{who.Place.Beside(Room), &shared.room},
	}
}

// errNoFile tells a passive caller that there is neither a file nor side files,
// and so no writer that is about to recreate it.
var errNoFile = errors.New("file is missing")

func (q *sideFiles) Enter(ctx context.Context, mode filelock.Mode, how Entry) (Turn, error) {
	if how == Nested && filelock.Advisory && !q.who.Place.Network {
		return NoTurn{}, nil // the file lock is share enough
	}
	room, err := q.pass(ctx, mode, how)
	switch {
	case err == nil:
		if q.unusable.Load() != nil {
			q.unusable.Store(nil)
		}
		return roomTurn{q.room.Pool, room}, nil
	case err == errNoFile:
		return NoTurn{}, nil
	case err == filelock.ErrBusy, err == ErrMaybeBusy, err == place.ErrMoved, err == ctx.Err():
		return nil, err
	}
	err = fmt.Errorf("the side files cannot be used: %w", err)
	// A passing shortage is no reason to go without the queue: others are using it.
	if !filelock.Advisory || errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) || errors.Is(err, syscall.ENOMEM) {
		return nil, err
	}
	reason := fmt.Errorf("no queue, only the file lock, because %w", err)
	if st, _ := place.StatPath(q.who.Place.Path); q.who.Place.Network && st.Owner.Mode.IsDir() {
		reason = fmt.Errorf("other hosts are not excluded: %w", reason)
	}
	q.unusable.Store(&reason)
	return NoTurn{}, nil
}

func (q *sideFiles) pass(ctx context.Context, mode filelock.Mode, how Entry) (*filelock.File, error) {
	switch {
	case how == Nested:
	case how == Try && mode == filelock.Shared:
		// It must not fail merely because other readers are passing through.
		// Those are gone in a moment; a waiting writer stays.
		if err := q.probe(ctx, q.gate); err == filelock.ErrBusy {
			return nil, cmp.Or(q.probe(ctx, q.room), ErrMaybeBusy)
		} else if err != nil {
			return nil, err
		}
	default:
		gate, err := q.lock(ctx, q.gate, filelock.Exclusive, how == Wait)
		if err != nil {
			return nil, err
		}
		defer q.gate.Release(gate) // which closes it, should the unlock fail
	}
	return q.lock(ctx, q.room, mode, how == Wait)
}

// probe returns ErrBusy if s is locked exclusively.
func (q *sideFiles) probe(ctx context.Context, s sideFile) error {
	f, err := q.lock(ctx, s, filelock.Shared, false)
	if err != nil {
		return err
	}
	return s.Release(f)
}

func (q *sideFiles) lock(ctx context.Context, s sideFile, mode filelock.Mode, wait bool) (*filelock.File, error) {
	open := func(writable bool) (*filelock.File, error) { return q.open(s.path, writable) }
	for range 100 {
		f, err := s.Lock(ctx, mode, filelock.Waiting(wait), open)
		if err == nil {
			if q.who.Place.Refresh(); !f.AtPath() {
				_ = s.Discard(f) // it is no longer the queue's
				continue
			}
		}
		if err != filelock.ErrStale {
			return f, err
		}
		q.who.Place.Refresh()
	}
	return nil, filelock.ErrStale
}

func (q *sideFiles) open(path string, writable bool) (*filelock.File, error) {
	p := q.who.Place
	if p.DirMoved() {
		return nil, place.ErrMoved // and the side files there are another name's
	}
	create := true
	if q.passive {
		p.Refresh()
		_, err := place.StatPath(p.Path)
		create = !place.IsGone(err)
	}
	f, err := q.who.OpenSideFile(path, writable || p.Network, create)
	if p.Network && errors.Is(err, syscall.EACCES) && !writable {
		f, err = q.who.OpenSideFile(path, false, create) // enough for a shared lock
	}
	switch {
	case err == nil:
		if err = q.who.Vet(path, f); err == nil {
			q.who.Share(path, f)
			return f, nil
		}
		f.Close()
	case err == filelock.ErrStale:
		return nil, err
	case !create && place.IsGone(err):
		return nil, errNoFile
	}
	return nil, fmt.Errorf("%q: %w", path, err)
}

// RemoveUnused removes the side files of who's place that nobody has locked.
// The gate stays as long as the room: without it, a passive caller would not queue.
func RemoveUnused(who access.Policy) {
	for _, role := range []string{Room, Gate} {
		name := transient.Name{Who: who, Path: who.Place.Beside(role)}
		f, err := name.Open(false)
		if err == nil {
			if err = f.TryLock(filelock.Exclusive); err == nil && f.Opened.IsEmptyFile() {
				name.Remove(f)
			}
			f.Drop()
		}
		if err != nil && !place.IsGone(err) {
			return
		}
	}
}

func (q *sideFiles) Regrant() {
	for _, s := range []sideFile{q.gate, q.room} {
		if f, err := q.who.OpenSideFile(s.path, false, false); err == nil {
			if q.who.Vet(s.path, f) == nil {
				q.who.Share(s.path, f)
			}
			f.Close()
		}
	}
}

func (q *sideFiles) Close() {
	if pools.Put(q.who.Place.Name) {
		q.gate.Close()
		q.room.Close()
	}
}

func (*sideFiles) OnSysV() bool { return false }

func (q *sideFiles) Fallback() error {
	if unusable := q.unusable.Load(); unusable != nil {
		return OneLine(q.notSysV, *unusable)
	}
	return q.notSysV
}

// A roomTurn is a lock on the room.
type roomTurn struct {
	pool *filelock.Pool
	room *filelock.File
}

func (t roomTurn) Leave(filelock.Mode) error { return t.pool.Release(t.room) }
func (t roomTurn) Downgrade() error          { return t.room.Downgrade() }
