package rwfile

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"strings"
	"syscall"

	"github.com/rwguard/rwguard/internal/atomicfile"
	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/pathlock"
)

// A fillFunc writes a file's new contents.
type fillFunc func(old *oldContents, new io.Writer) error

// replace gives r's file the contents that fill writes, unless confirm fails just before the rename.
//
// A missing file has no flock, so a writer in another queue may create it meanwhile. replace
// then locks that file and begins again, but under a reservation it never calls fill twice.
func (r *record) replace(ctx context.Context, confirm func() error, fill fillFunc) error {
	config := r.binding.config
	for range pathlock.MaxRestarts {
		old, err := r.findOldContents()
		if err != nil {
			return err
		}
		if old.missing && config.ifMissing == pathlock.Refuse {
			return syscall.ENOENT
		}
		target := atomicfile.Target{
			Path:     r.target(),
			Missing:  old.missing,
			NewFile:  config.newFile,
			Reserved: config.ifMissing == pathlock.Reserve,
			Nested:   r.protection == byOuterHold,
			Confirm:  confirm,
		}
		filled, err := r.replaceOnce(ctx, target, old, fill)
		if err == nil && old.missing {
			r.binding.queue.Regrant() // there is a file now, whose permissions the queue follows
		}
		if isSignOfLoss(err) && r.grant.checkHeld() == ErrLost {
			return ErrLost
		}
		if err != atomicfile.ErrCreated || filled && target.Reserved {
			return err
		}
		if err := r.lockCreatedFile(ctx); err != nil {
			return err
		}
	}
	return atomicfile.ErrCreated
}

// findOldContents tells what is at r's name.
func (r *record) findOldContents() (*oldContents, error) {
	old := &oldContents{target: r.target()}
	locked := r.grant.flock.file
	switch r.protection {
	case byFlock:
		old.held = locked
		return old, nil
	case byReservation, byTurn:
		old.missing = true
		return old, nil
	}

	// The holder may have replaced or deleted what was locked, or the symlink that led to it.
	now, err := fspath.StatPath(old.target.Real)
	switch {
	case fspath.IsGone(err):
		old.missing = true
	case err != nil:
		return nil, err
	case locked != nil && now.ID == locked.Opened.ID:
		old.held = locked
	}
	return old, nil
}

// replaceOnce reports whether it got as far as calling fill.
func (r *record) replaceOnce(ctx context.Context, target atomicfile.Target, old *oldContents, fill fillFunc) (filled bool, err error) {
	err = atomicfile.Replace(ctx, target, func(w io.Writer) error {
		defer old.close()
		filled = true
		if err := fill(old, w); err != nil {
			return err
		}
		if r.protection == byTurn && !target.Reserved {
			return r.lockMissingName(ctx)
		}
		return nil
	})
	return filled, err
}

// lockMissingName takes the name lock of a missing file, just before the new one is put in place.
// A writer in another queue may have made the file, and moved it away for now.
func (r *record) lockMissingName(ctx context.Context) error {
	// That writer may also be waiting for our temporary file, so this must not wait.
	err := r.grant.nameLocks.Take(ctx, r.binding.sharing, false)
	if err == ErrBusy {
		return atomicfile.ErrCreated
	}
	if err != nil {
		return err
	}
	_, err = fspath.StatPath(r.target().Anchored)
	if fspath.IsGone(err) {
		return nil
	}
	return cmp.Or(err, atomicfile.ErrCreated)
}

// lockCreatedFile flocks and verifies a file that was missing, unless r covers it already. r keeps its turn.
func (r *record) lockCreatedFile(ctx context.Context) error {
	if r.protection == byName || r.protection == byOuterHold {
		return ctx.Err()
	}
	r.grant.nameLocks.Release() // or verifying would wait for it
	r.protection = byTurn
	b := r.binding
	for {
		result, err := b.locker.Wait(ctx, filelock.Exclusive, pathlock.Caller{OnSysV: b.queue.OnSysV()})
		if result.Outcome == pathlock.FileLeft {
			result, err = b.locker.Outwait(ctx, result)
		}
		if err == nil {
			r.accept(result)
		}
		if err != pathlock.ErrStartAgain {
			return err
		}
	}
}

// isSignOfLoss reports whether err, which has left the file unchanged, may come from a lost lock. Reads
// and writes through its descriptors then fail, and another host may have made or removed files.
func isSignOfLoss(err error) bool {
	if theirs, ok := err.(*callersError); ok {
		return errors.Is(theirs.error, syscall.EIO) || errors.Is(theirs.error, errno.ESTALE) || errors.Is(theirs.error, errno.EBADF)
	}
	return err != nil && !errors.Is(err, ErrMayBeReplaced)
}

// oldContents opens the file only for those who read it.
type oldContents struct {
	target  *fspath.Resolved
	held    *filelock.File // the lock on them, if any
	missing bool
	file    *os.File
}

func (o *oldContents) open() (r io.ReaderAt, err error) {
	if o.missing {
		return strings.NewReader(""), nil
	}
	o.file, err = atomicfile.Open(o.target, o.held)
	return struct{ io.ReaderAt }{o.file}, err // the descriptor's own offset may carry the mark of an attached hold
}

// stat follows open. It returns nil for a missing file.
func (o *oldContents) stat() (fs.FileInfo, error) {
	if o.missing {
		return nil, nil
	}
	return o.file.Stat()
}

func (o *oldContents) reader() (io.Reader, error) {
	r, err := o.open()
	return struct{ io.Reader }{io.NewSectionReader(r, 0, math.MaxInt64)}, err
}

func (o *oldContents) close() {
	if o.file != nil {
		o.file.Close() // nothing is written through it
	}
}
