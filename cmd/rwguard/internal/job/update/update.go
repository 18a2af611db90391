// Package update passes a locked file through a filter, and sees to it that a
// mistake in the filter destroys no data.
package update

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/internal/atomicfile"
	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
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
	ErrChanged   = errors.New("it changed while the filter ran, and is left as it now is: the filter edits it in place, or somebody wrote without the lock")
	ErrRewritten = errors.New("it is left as it now is: the filter rewrote it in place, read no input and printed nothing")
	ErrNoCopy    = errors.New("it is left as it now is: the filter rewrote it in place and read no input, and no copy of it can be kept")
	ErrEmpty     = errors.New("not replaced: the output is empty")
)

// errKeepFile is how the callback of [rwfile.Guard.Rewrite] says that the file is to stay,
// although nothing has failed. It never leaves [Update.Do].
var errKeepFile = errors.New("the file is left alone")

// An outcome is what is to become of the file, if there was no error.
type outcome int

const (
	replaceFile  outcome = 1 + iota // the output takes its name
	upToDate                        // it holds the output already
	filterFailed                    // it stays, and the filter's status tells the user
	interrupted                     // it stays, because a signal came
)

// An Update is one run of a filter.
type Update struct {
	Rules
	Filter child.Command
	Runner *child.Runner
	Run    func(child.Command) (child.End, error) // runs a command under the lock
	// EndWatch is called when the filter's output has ended. It reports whether the filter was stopped for fear of a lost lock.
	EndWatch func() (stopped bool)
}

// A Result tells how an Update went.
type Result struct {
	End      child.End // of the filter, or by a signal that came before or after it
	Replaced bool      // the output has taken the file's name, whatever the error
	CutShort bool      // the file was truncated before the filter had been fed all of it
	// Doubtful is set if the filter seems to have edited the file in place, and its output replaced it all the same.
	Doubtful bool
	// Displaced is set if the output did not replace the file, and yet that no longer has its old contents.
	Displaced       bool
	SavedAs         string // where the old file was kept,
	NotSaved        error  // or why that failed
	OverEarlierCopy bool   // it has taken the place of one that an earlier update kept
	LeftDraft       string // a copy of the old file that a lost lock or a fault has left

	Losses         []atomicfile.Loss // of access to the file,
	LossesUnknown  error             // or why that cannot be told
	LostAttributes bool              // they were too many or too large
}

// An attempt is what an Update has found and prepared before the file is replaced.
// None of it is the user's business while the file has its old contents.
type attempt struct {
	outcome  outcome
	end      child.End
	cutShort bool
	doubtful bool
	drafted  *versions          // set if the old contents are worth keeping
	draft    string             // the path of the old file's copy,
	noDraft  error              // or why making it failed
	rights   *atomicfile.Rights // of the old file, if there is one

	losesAttributes bool
}

// Do runs the filter on the file of m, which is at path and which g holds.
func (u *Update) Do(g *rwfile.Guard, m *rwfile.Mutex, path string) (Result, error) {
	p, err := fspath.Resolve(path)
	if err != nil {
		return Result{}, err
	}
	var a attempt
	err = g.Rewrite(context.Background(), m, func(old io.ReaderAt, info fs.FileInfo, new io.Writer) error {
		rights, err := rightsAt(p)
		if err != nil {
			return err
		}
		a.losesAttributes = atomicfile.HasOversizedAttributes(p.Real)
		a.outcome, err = u.fill(&a, versions{target: p, old: old, oldInfo: info, rights: rights}, new)
		if err == nil && a.outcome != replaceFile {
			return errKeepFile
		}
		return err
	})

	result := Result{End: a.end, CutShort: a.cutShort}
	switch {
	case errors.Is(err, rwfile.ErrLost), errors.Is(err, atomicfile.ErrInDoubt):
		// The file and its saved copy may be another host's by now, and the draft all that is left of ours.
		result.LeftDraft = a.draft
	case err == nil, errors.Is(err, atomicfile.ErrReplaced):
		// The file has been replaced, even if a crash might undo that.
		result.Replaced = true
		a.keepOldContents(p, &result)
		a.noteLosses(p, &result)
	case err == errKeepFile && a.outcome == upToDate:
		// The filter itself may have emptied the file, so the old contents are still worth keeping.
		a.keepOldContents(p, &result)
	case a.drafted != nil:
		a.settleDraft(p, &result)
	}
	if err == errKeepFile {
		return result, nil
	}
	return result, err
}

// noteLosses compares the new file with the old.
func (a *attempt) noteLosses(p *fspath.Resolved, result *Result) {
	result.LostAttributes = a.losesAttributes
	if a.rights == nil {
		return
	}
	now, err := rightsAt(p)
	if err != nil {
		result.LossesUnknown = err
		return
	}
	result.Losses = a.rights.LostIn(now, mayBeMember)
}

// settleDraft deals with the copy of a file that has not been replaced after all.
func (a *attempt) settleDraft(p *fspath.Resolved, result *Result) {
	intact, err := a.drafted.hasOldContents()
	switch {
	case err != nil:
		result.LeftDraft = a.draft
	case !intact:
		// The filter has removed or displaced the file, so the draft may be all that is left of it.
		a.keepOldContents(p, result)
		result.Displaced = true
	case a.draft != "":
		_ = os.Remove(a.draft) // or else the next draft does
	}
}

// keepOldContents publishes the draft, if there is one, and notes in result how that went.
func (a *attempt) keepOldContents(p *fspath.Resolved, result *Result) {
	result.Doubtful = a.doubtful
	result.NotSaved = a.noDraft
	if a.draft != "" {
		result.SavedAs, result.OverEarlierCopy = publish(p, a.draft)
	}
}

// fill writes the filter's output to new, and decides what is to become of the file.
func (u *Update) fill(a *attempt, v versions, new io.Writer) (outcome, error) {
	// The old contents are summed up first, since the filter may change them before it has been fed all.
	var err error
	end, signalled := u.interruptibly(func(ctx context.Context) { v.start, err = digestOf(ctx, v.old) })
	if signalled {
		a.end = end
		return interrupted, nil
	}
	if err != nil {
		return 0, err
	}

	input := &watchedEnd{from: contents(v.old)}
	output := newDigester()
	a.end, v.unread, err = u.runFilter(input, io.MultiWriter(new, output))
	// Its output may be cut short even if it exited with 0, and even if the server kept the lock.
	if stopped := u.EndWatch(); stopped {
		return 0, rwfile.ErrLost
	}
	if err != nil {
		return 0, err
	}
	if a.end != child.Status(0) {
		return filterFailed, nil
	}
	v.output = output.digest()
	a.cutShort = input.ended && input.size < v.start.size
	if v.oldInfo != nil {
		v.rights, err = v.latestRights()
		if err != nil {
			return 0, err
		}
		a.rights = &v.rights
	}

	var verdict outcome
	end, signalled = u.interruptibly(func(ctx context.Context) { verdict, err = u.judge(ctx, a, v) })
	if signalled {
		a.end = end
		return interrupted, nil
	}
	return verdict, err
}

// judge decides whether the output of a filter that succeeded is to replace the
// file. Where that might lose data, it refuses or makes a draft of the old contents.
func (u *Update) judge(ctx context.Context, a *attempt, v versions) (outcome, error) {
	found, err := v.check(ctx)
	if err != nil {
		return 0, err
	}
	// A filter that read its input may have touched the file for reasons of its own.
	editedInPlace := found.rewritten && v.unread
	empties := v.start.size > 0 && v.output.size == 0
	switch {
	case editedInPlace && empties:
		return 0, ErrRewritten
	case empties && u.IfEmpty == Fail:
		return 0, ErrEmpty
	case editedInPlace, empties && u.IfEmpty == Save:
		// Output beside an edit may be meant, as in "touch f; jq . f", or be a mere "done".
		a.doubtful = editedInPlace
		a.drafted = &v
		a.draft, a.noDraft = v.draft(ctx)
	}
	if editedInPlace && a.noDraft != nil {
		return 0, fmt.Errorf("%w: %w", ErrNoCopy, withoutPath(a.noDraft))
	}
	if errno.IsFault(a.noDraft) && !errno.IsFull(a.noDraft) { // to empty a file is how one makes room on a full disk
		return 0, fmt.Errorf("keeping a copy of it: %w", withoutPath(a.noDraft))
	}
	if u.IfChanged && found.holdsOutput {
		return upToDate, nil
	}
	return replaceFile, nil
}

// interruptibly lets a signal end work that may take minutes, such as reading the whole file.
func (u *Update) interruptibly(work func(context.Context)) (end child.End, signalled bool) {
	return u.Runner.Interruptibly(work, func() {}) // work takes no lock, so there is none to give back
}

func contents(f io.ReaderAt) io.Reader { return io.NewSectionReader(f, 0, math.MaxInt64) }

// copyContents is io.Copy of the contents of f, until ctx ends.
func copyContents(ctx context.Context, to io.Writer, f io.ReaderAt) error {
	const chunk = 16 << 20 // between two looks at ctx
	from := contents(f)
	for ctx.Err() == nil {
		_, err := io.CopyN(to, from, chunk)
		if err == io.EOF {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
