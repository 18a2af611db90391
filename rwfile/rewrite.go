package rwfile

import (
	"context"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/rwguard/rwguard/internal/door"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/replace"
)

// Rewrite is like the function [Rewrite], for the file of m, which g must hold for
// writing. The hold goes on, so that a file can be replaced while others are locked too.
//
// fn is given the old contents and a description of their file, which are empty and
// nil if it is missing (see [WithReservation]). It must not call g's methods.
func (g *Guard) Rewrite(ctx context.Context, m *Mutex, fn func(old io.ReaderAt, info fs.FileInfo, new io.Writer) error) error {
	if err := g.enter("rewrite"); err != nil {
		return err
	}
	defer g.mu.Unlock()
	// LockAll may have taken the file through another claim, and m's own idea of its name is then stale.
	path := m.inner.origin.Given
	p, err := m.inner.origin.Locate()
	if err != nil {
		return pathError("rewrite", path, err)
	}
	i := slices.IndexFunc(g.holds, func(h hold) bool { return h.mode == Write && h.lock.place.Name == p.Name })
	if i < 0 {
		return pathError("rewrite", path, ErrNotHeld)
	}
	h := &g.holds[i]
	if h.file != nil && h.markers == nil { // the flock will stay with the old file
		if err := h.takeMarkers(); err != nil {
			return pathError("rewrite", path, err)
		}
	}
	reserved := h.missing && h.markers != nil && h.markers.Files() != nil
	h.displaced = h.displaced || reserved || h.file != nil && !h.file.AtPath()
	err = h.rewrite(ctx, func(old *oldContents, w io.Writer) error {
		r, err := old.open()
		if err != nil {
			return err
		}
		info, _ := old.file.Stat() // of nil, an error and no more
		return fromCaller(fn(r, info, w))
	})
	h.displaced = h.displaced || err == nil
	return reportAs("rewrite", path, err)
}

// rewrite replaces h's file with what fill writes. If it was missing and has
// been created since, rewrite locks that file and begins again, but under a
// reservation it never calls fill twice.
func (h *hold) rewrite(ctx context.Context, fill func(*oldContents, io.Writer) error) error {
	l, byName := h.lock, h.borrowed || h.displaced
	for {
		t := replace.Target{Place: l.place, Missing: h.missing, Perm: l.config.perm, Reserved: l.config.ifMissing == reserve, Nested: h.borrowed}
		if byName {
			t.Missing = l.isMissing()
		}
		if t.Missing && l.config.ifMissing == refuse {
			return syscall.ENOENT
		}
		filled := false
		err := replace.Do(ctx, t, func(w io.Writer) error {
			old := &oldContents{hold: h, missing: t.Missing}
			defer old.close()
			filled = true
			err := fill(old, w)
			// A writer in another queue may have made the file, and moved it away for now.
			// It may also be waiting for our temporary file, so this must not wait.
			if err == nil && h.missing && !byName && h.markers != nil && !t.Reserved {
				if h.markers.Take(ctx, l.who, false) != nil || !l.isMissing() {
					return replace.ErrCreated
				}
			}
			return err
		})
		if err == nil && t.Missing {
			l.queue.Regrant()
		}
		if err != replace.ErrCreated || filled && t.Reserved {
			return err
		}
		if !byName {
			h.markers.Release()
			h.missing, h.markers = false, nil
			if err := h.record(l.door.Wait(ctx, filelock.Exclusive, door.Caller{OnSysV: l.queue.OnSysV()})); err != nil {
				return err
			}
		}
	}
}

// oldContents opens the file only for those who read it.
type oldContents struct {
	hold    *hold
	missing bool
	file    *os.File
}

func (o *oldContents) open() (r io.ReaderAt, err error) {
	if o.missing {
		return strings.NewReader(""), nil
	}
	held := o.hold.file
	if o.hold.displaced {
		held = nil
	}
	o.file, err = replace.Open(o.hold.lock.place, held)
	return struct{ io.ReaderAt }{o.file}, err // the descriptor's own offset may carry the mark of an attached hold
}

func (o *oldContents) reader() (io.Reader, error) {
	r, err := o.open()
	return struct{ io.Reader }{io.NewSectionReader(r, 0, math.MaxInt64)}, err
}

func (o *oldContents) close() {
	if o.file != nil {
		o.file.Close()
	}
}
