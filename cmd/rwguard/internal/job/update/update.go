// Package update passes a locked file through a filter, and sees to it that a
// slip in the filter destroys no data.
package update

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"math"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/replace"
	"github.com/rwguard/rwguard/rwfile"
)

// IfEmpty says what to do when contents would be replaced by nothing.
type IfEmpty int

const (
	Save    IfEmpty = iota // keep the old file beside the new
	Replace                // just go on
	Fail                   // with ErrEmpty
)

// Rules are the user's choices.
type Rules struct {
	IfEmpty   IfEmpty
	IfChanged bool // leave a file alone that already holds the output
}

// With these errors the file has not been replaced.
var (
	ErrChanged = errors.New("it changed while the filter ran, and is left as it now is: the filter edits it in place, or somebody wrote without the lock")
	ErrEmpty   = errors.New("not replaced: the output is empty")

	// errLeave is no failure of ours. The Result says the rest.
	errLeave = errors.New("the file is left alone")
)

// An Update is one run of a filter.
type Update struct {
	Rules
	Filter child.Command
	Runner *child.Runner
	Run    func(child.Command) (child.End, error) // runs a command under the lock
}

// A Result tells how an Update went.
type Result struct {
	End      child.End // of the filter, or by a signal that came before or after it
	CutShort bool      // the file was truncated before the filter had been fed all of it
	SavedAs  string    // where the old file was kept,
	NotSaved error     // or why that failed
}

// Do runs the filter on the file of m, which is at path and which g holds.
func (u *Update) Do(g *rwfile.Guard, m *rwfile.Mutex, path string) (result Result, err error) {
	p, err := place.Locate(path)
	if err != nil {
		return result, err
	}
	err = g.Rewrite(context.Background(), m, func(old io.ReaderAt, info fs.FileInfo, new io.Writer) error {
		st, _ := place.StatPath(p.Real)
		return u.fill(&result, versions{place: p, old: old, oldInfo: info, rights: replace.RightsOf(p.Real, st.Owner)}, new)
	})
	if err == errLeave {
		err = nil
	}
	return result, err
}

func (u *Update) fill(result *Result, v versions, new io.Writer) (err error) {
	// The old contents are summed up first, since the filter may change them before it has been fed all.
	if err := u.interruptibly(result, func(ctx context.Context) (err error) {
		v.start, err = digestOf(ctx, v.old)
		return err
	}); err != nil {
		return err
	}
	input, output := &watchedEnd{from: contents(v.old)}, newDigester()
	if result.End, err = u.pass(input, io.MultiWriter(new, output)); err != nil {
		return err
	}
	v.output, result.CutShort = output.digest(), input.ended && input.size < v.start.size
	return u.interruptibly(result, func(ctx context.Context) error { return u.judge(ctx, v, result) })
}

// judge returns nil if the output is to replace the file.
func (u *Update) judge(ctx context.Context, v versions, result *Result) error {
	inPlace, err := v.check(ctx)
	if err != nil {
		return err
	}
	if v.start.size > 0 && v.output.size == 0 {
		switch u.IfEmpty {
		case Fail:
			return ErrEmpty
		case Save:
			if saved, err := v.save(ctx); ctx.Err() == nil {
				result.SavedAs, result.NotSaved = saved, err
			}
		}
	}
	if u.IfChanged && inPlace {
		return errLeave
	}
	return nil
}

// interruptibly lets a signal end work that reads the whole file, which may take minutes.
func (u *Update) interruptibly(result *Result, work func(context.Context) error) (err error) {
	if end, signalled := u.Runner.Interruptibly(func(ctx context.Context) { err = work(ctx) }, func() {}); signalled {
		result.End = end
		return errLeave
	}
	return err
}

func contents(f io.ReaderAt) io.Reader { return io.NewSectionReader(f, 0, math.MaxInt64) }

// copyContents is io.Copy of the contents of f, until ctx ends.
func copyContents(ctx context.Context, to io.Writer, f io.ReaderAt) error {
	for from := contents(f); ctx.Err() == nil; {
		if _, err := io.CopyN(to, from, 16<<20); err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
	}
	return ctx.Err()
}
