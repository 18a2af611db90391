package queue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"syscall"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inprocess"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// The roles of the side files. Other releases depend on them: see docs/format.md.
// Only somebody who has one locked removes it, so whoever locks one checks that it is still there.
const (
	EntryRole = "gate"
	MainRole  = "room"
)

// maxRemovals is how often in a row a side file may be removed under one who locks it.
const maxRemovals = 100

// A flockQueue is two side files. Everybody takes the entry lock exclusively, then the
// main lock in their own mode, and then lets the entry lock go. A writer that waits for
// the main lock thus has the entry lock, and keeps new readers out.
type flockQueue struct {
	sharing     perm.Sharing
	passive     bool
	entry, main sideFile

	notSysV  error                 // nil if side files were asked for
	unusable atomic.Pointer[error] // why the latest holder went without them
}

type sideFile struct {
	path string
	*filelock.Pool
}

var pools inprocess.Table[fspath.Name, struct{ entry, main filelock.Pool }]

func openFlockQueue(sharing perm.Sharing, c Config, notSysV error) *flockQueue {
	shared := pools.Get(sharing.Target.Name)
	return &flockQueue{
		sharing: sharing,
		passive: c.Passive,
		notSysV: notSysV,
		entry:   sideFile{sharing.Target.SideFile(EntryRole), &shared.entry},
		main:    sideFile{sharing.Target.SideFile(MainRole), &shared.main},
	}
}

// errNoSideFile is how opening fails for a passive caller who finds neither the file nor the side file.
var errNoSideFile = errors.New("file is missing")

func (q *flockQueue) Enter(ctx context.Context, mode filelock.Mode, waitMode WaitMode) (Turn, error) {
	if waitMode == Nested && filelock.Advisory && !q.sharing.Target.Network {
		return NoTurn{}, nil // the flock on the file is share enough
	}
	main, err := q.lockMain(ctx, mode, waitMode)
	switch {
	case err == nil:
		if q.unusable.Load() != nil {
			q.unusable.Store(nil)
		}
		return flockTurn{q.main.Pool, main}, nil
	case err == errNoSideFile:
		return NoTurn{}, nil // so no writer is about to recreate the file
	case err == filelock.ErrBusy, err == ErrMaybeBusy, err == fspath.ErrMoved, err == ctx.Err():
		return nil, err
	}
	return q.goWithout(fmt.Errorf("the side files cannot be used: %w", err))
}

// goWithout lets a caller on without a turn, where the flock on the file gives exclusion.
func (q *flockQueue) goWithout(failure error) (Turn, error) {
	// A fault is no reason to: others are using the queue. But a job that makes room on a full disk must still run.
	if !filelock.Advisory || errno.IsFault(failure) && !errno.IsFull(failure) {
		return nil, failure
	}
	reason := fmt.Errorf("no queue, only the file lock, because %w", failure)
	st, _ := fspath.StatPath(q.sharing.Target.Anchored) // only for the wording
	if q.sharing.Target.Network && st.Owner.Mode.IsDir() {
		reason = fmt.Errorf("other hosts are not excluded: %w", reason)
	}
	q.unusable.Store(&reason)
	return NoTurn{}, nil
}

// lockMain gets past the entry lock as waitMode says, and returns the main lock.
func (q *flockQueue) lockMain(ctx context.Context, mode filelock.Mode, waitMode WaitMode) (*filelock.File, error) {
	switch {
	case waitMode == Nested:
		return q.tryLock(q.main, mode)

	case waitMode == Wait:
		entry, err := q.waitForEntry(ctx)
		if err != nil {
			return nil, err
		}
		defer entry.Release()
		return q.waitForMain(ctx, mode)

	case waitMode == Try && mode == filelock.Shared:
		// It must not fail merely because another reader has the entry lock just then.
		// That one is gone in a moment; a waiting writer stays.
		err := q.probe(q.entry)
		if err == filelock.ErrBusy {
			return nil, cmp.Or(q.probe(q.main), ErrMaybeBusy)
		}
		if err != nil {
			return nil, err
		}
		return q.tryLock(q.main, mode)
	}

	entry, err := q.tryLock(q.entry, filelock.Exclusive)
	if err != nil {
		return nil, err
	}
	defer q.entry.Release(entry) // which closes it, should the unlock fail
	return q.tryLock(q.main, mode)
}

// probe returns ErrBusy if s is locked exclusively.
func (q *flockQueue) probe(s sideFile) error {
	f, err := q.tryLock(s, filelock.Shared)
	if err != nil {
		return err
	}
	return s.Release(f)
}

func (q *flockQueue) tryLock(s sideFile, mode filelock.Mode) (*filelock.File, error) {
	open := func(writable bool) (*filelock.File, error) { return q.open(s.path, writable) }
	return q.lockAtPath(s, func() (*filelock.File, error) { return s.TryLock(mode, open) })
}

func (q *flockQueue) waitForMain(ctx context.Context, mode filelock.Mode) (*filelock.File, error) {
	open := func(writable bool) (*filelock.File, error) { return q.open(q.main.path, writable) }
	return q.lockAtPath(q.main, func() (*filelock.File, error) {
		request := q.main.Request(ctx, mode, open)
		takeDown := q.postIfLong(ctx, request)
		defer takeDown()
		return request.Finish(ctx)
	})
}

// lockAtPath repeats lock until what it has locked is still the queue's side file.
func (q *flockQueue) lockAtPath(s sideFile, lock func() (*filelock.File, error)) (*filelock.File, error) {
	for range maxRemovals {
		f, err := lock()
		if err != nil && err != filelock.ErrStale {
			return nil, err
		}
		q.sharing.Target.Refresh()
		if err == filelock.ErrStale {
			continue
		}
		if f.AtPath() {
			return f, nil
		}
		_ = s.Discard(f) // it is no longer the queue's
	}
	return nil, filelock.ErrUnstable
}

// waitForEntry is lockAtPath for a wait for the entry lock, which sleeps in gofrs/flock.
func (q *flockQueue) waitForEntry(ctx context.Context) (filelock.BriefLock, error) {
	open := func(writable bool) (*filelock.File, error) { return q.open(q.entry.path, writable) }
	for range maxRemovals {
		entry, err := q.entry.LockBriefly(ctx, open)
		if err != nil && err != filelock.ErrStale {
			return filelock.BriefLock{}, err
		}
		q.sharing.Target.Refresh()
		if err == filelock.ErrStale {
			continue
		}
		if entry.AtPath() {
			return entry, nil
		}
		entry.Discard()
	}
	return filelock.BriefLock{}, filelock.ErrUnstable
}

func (q *flockQueue) open(path string, writable bool) (*filelock.File, error) {
	target := q.sharing.Target
	if target.DirMoved() {
		return nil, fspath.ErrMoved // and the side files there are another name's
	}
	create := true
	if q.passive {
		target.Refresh()
		_, err := fspath.StatPath(target.Anchored)
		create = !fspath.IsGone(err)
	}

	// NFS gives an exclusive lock only to a descriptor that can write.
	f, err := q.sharing.OpenSideFile(path, writable || target.Network, create)
	if target.Network && errors.Is(err, syscall.EACCES) && !writable {
		f, err = q.sharing.OpenSideFile(path, false, create) // enough for a shared lock
	}
	switch {
	case err == filelock.ErrStale:
		return nil, err
	case !create && fspath.IsGone(err):
		return nil, errNoSideFile
	case err != nil:
		return nil, fmt.Errorf("%q: %w", path, err)
	}

	if err := q.sharing.Vet(path, f); err != nil {
		f.Close()
		return nil, fmt.Errorf("%q: %w", path, err)
	}
	q.sharing.Share(path, f)
	return f, nil
}

// RemoveUnused removes the side files of sharing's target that nobody has locked.
// The entry lock stays as long as the main lock: without it, a passive caller would not queue.
func RemoveUnused(sharing perm.Sharing) {
	for _, role := range []string{MainRole, EntryRole} {
		err := removeUnlocked(sidefile.Transient{Sharing: sharing, Path: sharing.Target.SideFile(role)})
		if err != nil && !fspath.IsGone(err) {
			return
		}
	}
}

func removeUnlocked(side sidefile.Transient) error {
	f, err := side.Open(false)
	if err != nil {
		return err
	}
	defer f.UnlockAndClose()
	if err := f.TryLock(filelock.Exclusive); err != nil {
		return err
	}
	if f.Opened.IsEmptyFile() {
		side.Remove(f)
	}
	return nil
}

// Regrant does what it can. The next process that opens a side file tries again.
func (q *flockQueue) Regrant() {
	for _, s := range []sideFile{q.entry, q.main} {
		f, err := q.sharing.OpenSideFile(s.path, false, false)
		if err != nil {
			continue
		}
		if q.sharing.Vet(s.path, f) == nil {
			q.sharing.Share(s.path, f)
		}
		f.Close()
	}
}

func (q *flockQueue) Close() {
	wasLast := pools.Put(q.sharing.Target.Name)
	if wasLast {
		q.entry.Close()
		q.main.Close()
	}
}

func (*flockQueue) OnSysV() bool { return false }

func (q *flockQueue) Fallback() error {
	if unusable := q.unusable.Load(); unusable != nil {
		return OneLine(q.notSysV, *unusable)
	}
	return q.notSysV
}

// A flockTurn is a hold on the main lock.
type flockTurn struct {
	pool *filelock.Pool
	main *filelock.File
}

func (t flockTurn) Leave(filelock.Mode) error { return t.pool.Release(t.main) }
func (t flockTurn) Downgrade() error          { return t.main.Downgrade() }
func (t flockTurn) MainLock() *filelock.File  { return t.main }
