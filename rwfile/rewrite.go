package rwfile

import (
	"context"
	"io"
	"io/fs"

	"github.com/rwguard/rwguard/internal/fspath"
)

// Rewrite is like the function [Rewrite], for the file of m, which g must hold for
// writing. The hold goes on, so that a file can be replaced while others are locked too.
//
// fn is given the old contents and a description of their file, which are empty and
// nil if it is missing (see [WithReservation]). It must not call g's methods.
// If any of g's locks has been lost, Rewrite returns [ErrLost] and leaves the file alone.
// ctx bounds only the waiting. After a failure g is held as before, and the call may be repeated.
//
// A child that was attached to an empty file has no lock on its replacement. While
// such a child may be at work, Rewrite fails and leaves the file alone. To avoid
// that, open m [WithReservation], or call Rewrite before [Guard.Attach].
// The refusal lasts for the whole hold if the child's Start failed, which looks like one that
// is yet to come, and on Unix without Linux's /proc, where its descendants cannot be seen.
func (g *Guard) Rewrite(ctx context.Context, m *Mutex, fn func(old io.ReaderAt, info fs.FileInfo, new io.Writer) error) error {
	if err := g.enter("rewrite"); err != nil {
		return err
	}
	defer g.mu.Unlock()
	path := m.handle.path.Given
	target, err := m.handle.path.Resolve()
	if err != nil {
		return pathError("rewrite", path, err)
	}
	r := g.writerOf(target.Name)
	if r == nil {
		return pathError("rewrite", path, ErrNotHeld)
	}
	// A holder who has lost the lock must not wait for, or lock, what is now another's.
	if err := g.checkHeld("rewrite"); err != nil {
		return err
	}
	// The flock will stay with the old file.
	if err := g.reserveNamesOf(ctx, r.grant); err != nil {
		return pathError("rewrite", path, err)
	}

	// The new contents may depend on any of g's files.
	confirm := func() error { return g.checkHeld("rewrite") }
	err = r.replace(ctx, confirm, func(old *oldContents, w io.Writer) error {
		contents, err := old.open()
		if err != nil {
			return err
		}
		info, err := old.stat()
		if err != nil {
			return err
		}
		if err := fn(contents, info, w); err != nil {
			return fromCaller(err)
		}
		return r.checkChildren() // as late as can be, since fn may run them
	})
	if err == nil && r.protection == byTurn {
		r.protection = byName // the file is ours, though its name lock could not be made
	}
	return reportAs("rewrite", path, err)
}

// writerOf returns the first record of that name that is held for writing, or nil.
func (g *Guard) writerOf(name fspath.Name) *record {
	for i := range g.records {
		r := &g.records[i]
		if r.mode == Write && r.target().Name == name {
			return r
		}
	}
	return nil
}

// reserveNamesOf reserves the names by which one file is held for writing.
func (g *Guard) reserveNamesOf(ctx context.Context, file *grant) error {
	for i := range g.records {
		r := &g.records[i]
		if r.grant != file || r.mode != Write {
			continue
		}
		if err := r.reserve(ctx); err != nil {
			return err
		}
	}
	return nil
}
