package rwfile

import (
	"cmp"
	"context"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/pathlock"
)

// Downgrade turns a write hold into a read hold. No writer enters in between,
// from any queue or by plain flock, and readers at the head of the queue enter.
//
// A read hold stays as it is. Of a [LockAll], every write hold is downgraded.
// Children that the hold is attached to become readers with it.
// Of several hard links to one file, a deleted one may stay missing.
//
// If the holder has replaced the file, the new one is locked as well, and a
// deleted one is created again, except under [WithoutCreate] or [WithReservation].
// Until then only the queue and the name lock guard it, as the package comment says.
// Should another writer have it, Downgrade fails with [ErrBusy] after a few seconds.
// After that error or [ErrLost], g remains a write hold.
func (g *Guard) Downgrade() error {
	if err := g.enter("downgrade"); err != nil {
		return err
	}
	defer g.mu.Unlock()
	// To lock again would hide a loss.
	if err := g.checkHeld("downgrade"); err != nil {
		return err
	}
	// First all that can fail for want of a lock, so that g then remains a write hold.
	if err := g.lockReplacements(); err != nil {
		return err
	}
	var first error
	for i := range g.records {
		r := &g.records[i]
		r.mode = Read
		if r.grant.mode == Write {
			err := r.grant.downgrade()
			first = cmp.Or(first, r.pathError("downgrade", err))
		}
	}
	return first
}

// lockReplacements locks what is now at each name that g holds for writing, or nothing.
func (g *Guard) lockReplacements() error {
	locked := make(map[fspath.ID]bool) // the holder may have moved one of its files to the name of another
	for i := range g.records {
		if file := g.records[i].grant.flock.file; file != nil {
			locked[file.Opened.ID] = true
		}
	}
	for i := range g.records {
		r := &g.records[i]
		if r.mode != Write || r.protection == byOuterHold || !filelock.Advisory {
			continue
		}
		file, err := r.lockReplacement(locked)
		if err != nil {
			g.dropReplacements()
			return r.pathError("downgrade", err)
		}
		r.replacement = heldFile{file: file}
	}
	return nil
}

func (g *Guard) dropReplacements() {
	for i := range g.records {
		_ = g.records[i].replacement.release(false) // it has no pool, and so is closed whatever happens
	}
}

// lockReplacement locks, for reading, the file that is at r's name, unless it is among those locked already.
func (r *record) lockReplacement(locked map[fspath.ID]bool) (*filelock.File, error) {
	b := r.binding
	b.target.Refresh()
	now, err := fspath.StatPath(b.target.Anchored)
	if err == nil && locked[now.ID] {
		return nil, nil
	}
	if fspath.IsGone(err) && r.ownsName() && b.config.ifMissing == pathlock.Create && b.path.LeadsTo(b.target) {
		// If it may not be made, the turn and the name lock go on guarding it.
		file, err := b.config.newFile.Create(b.target.Real, 0)
		if errno.IsFault(err) && !errno.IsFull(err) {
			return nil, err
		}
		if err == nil {
			file.Close()
		}
	}

	ctx, cancel := context.WithTimeout(context.Background(), lookerPatience)
	defer cancel()
	for ctx.Err() == nil {
		// Not b's pool, which may have kept the very file that the grant has.
		file, err := new(filelock.Pool).Lock(ctx, filelock.Shared, filelock.Reopen(b.target.Anchored))
		switch {
		case err == nil && file.AtPath():
			return file, nil
		case err == nil:
			file.UnlockAndClose()
		case fspath.IsGone(err):
			return nil, nil
		case err != filelock.ErrStale && err != ctx.Err():
			return nil, err
		}
	}
	return nil, ErrBusy
}
