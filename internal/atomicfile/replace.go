// Package atomicfile gives a file new contents atomically and durably: they go to
// a temporary file beside it, which is synced and renamed over it. The caller
// holds the file's write lock.
package atomicfile

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
)

// ErrCreated means that the file was missing, and somebody else has made it since.
var ErrCreated = errors.New("it was missing, and a program outside the lock has created it meanwhile")

// ErrMayBeReplaced is matched by each error after which the file has, or may have, the new contents.
// After any other, it is unchanged.
var ErrMayBeReplaced = errors.New("the file has been replaced, or may have been")

// These say which it is.
var (
	ErrReplaced error = outcome("written")
	ErrInDoubt  error = outcome("it may or may not have been replaced")
)

type outcome string

func (o outcome) Error() string      { return string(o) }
func (outcome) Is(target error) bool { return target == ErrMayBeReplaced }

// A Target is the file to replace.
type Target struct {
	Path    *fspath.Resolved
	Missing bool
	NewFile perm.NewFileMode // if it is missing
	// Reserved is set if the caller has the name lock of a missing file. Those who
	// mind that may still create the file empty, but cannot have used it.
	Reserved bool
	// Nested is set if the caller runs under an ancestor's hold.
	Nested bool
	// Confirm, if set, fails unless the caller still has the lock. It is the last step before the rename.
	Confirm func() error
}

// Replace replaces t with what fill writes, unless fill fails or panics. ctx bounds only the waiting.
func Replace(ctx context.Context, t Target, fill func(io.Writer) error) error {
	old, err := t.replaceable()
	if err != nil {
		return err
	}
	temp, err := begin(ctx, t, old)
	if err != nil {
		return err
	}
	defer temp.close()
	if err := fillFile(temp.contents, fill); err != nil {
		return err
	}
	return temp.commit()
}

// replaceable describes the old file, if any. It refuses what os.WriteFile would, and a rename would not.
func (t Target) replaceable() (fspath.Stat, error) {
	if t.Missing {
		return fspath.Stat{}, nil
	}
	old, err := fspath.StatPath(t.Path.Real)
	if err != nil {
		return fspath.Stat{}, err
	}
	if !old.Owner.Mode.IsRegular() {
		return fspath.Stat{}, perm.ErrNotRegular
	}
	return old, fspath.WriteRefused(t.Path.Real)
}

// fillFile reports a failed write even if fill has overlooked it.
func fillFile(f *os.File, fill func(io.Writer) error) error {
	// The wrappers hide every method but Write.
	buffer := bufio.NewWriterSize(struct{ io.Writer }{f}, 64<<10)
	if err := fill(struct{ io.Writer }{buffer}); err != nil {
		return err
	}
	return buffer.Flush()
}
