//go:build unix && !aix

package atomicfile

import (
	"context"
	"errors"
	"io"
	"os"
	"strconv"
	"testing"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/fspath/fspathtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

// Nothing keeps a nested writer's old file open, so its inode number can pass to a sibling's temporary file.
func TestTemporaryFileInUseIsNotTakenForTheOldFile(t *testing.T) {
	target := Target{Path: fspathtest.New(t, "old"), Nested: true}
	old, err := fspath.StatPath(target.Path.Anchored)
	testproc.Check(t, err)
	sibling, err := begin(t.Context(), target, old)
	testproc.Check(t, err)
	defer sibling.close()

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = begin(ctx, target, sibling.lock.Opened)
	testproc.WantError(t, err, context.Canceled)

	_, err = io.WriteString(sibling.contents, "new")
	testproc.Check(t, err)
	testproc.Check(t, sibling.commit())
	wantAlone(t, target.Path, "new")
}

func TestRenameThatFailsMayHaveWorked(t *testing.T) {
	lost := errors.New("lost")
	for _, afterwards := range []error{nil, lost} {
		target := Target{Path: fspathtest.New(t, "old")}
		old, err := fspath.StatPath(target.Path.Anchored)
		testproc.Check(t, err)
		temp, err := begin(t.Context(), target, old)
		testproc.Check(t, err)
		temp.Confirm = func() error {
			temp.Confirm = func() error { return afterwards }
			return os.Rename(temp.path, target.Path.Real) // the one whose answer never came
		}
		err = temp.commit()
		temp.close()
		testproc.WantError(t, err, ErrMayBeReplaced)
		if errors.Is(err, lost) {
			t.Errorf("%v says that the file is unchanged", err)
		}
	}
}

func TestRenameThatHasFailedLeavesNoDoubt(t *testing.T) {
	target := Target{Path: fspathtest.New(t, "old")}
	target.Confirm = func() error {
		_ = os.Remove(target.Path.SideFile("new-" + strconv.Itoa(os.Geteuid()))) // only the first call finds it
		return nil
	}
	err := Replace(t.Context(), target, func(io.Writer) error { return nil })
	testproc.WantError(t, err, os.ErrNotExist)
	if errors.Is(err, ErrMayBeReplaced) {
		t.Error(err)
	}
	wantAlone(t, target.Path, "old")
}

func TestTemporaryFileIsNotRemovedAfterALoss(t *testing.T) {
	lost := errors.New("lost")
	target := Target{Path: fspathtest.New(t, "old"), Confirm: func() error { return lost }}
	write := func(w io.Writer) error {
		_, err := io.WriteString(w, "new")
		return err
	}
	testproc.WantError(t, Replace(t.Context(), target, write), lost)
	if entries, _ := os.ReadDir(target.Path.Dir); len(entries) != 2 {
		t.Errorf("want the file and the temporary one: %v", entries)
	}

	target.Confirm = nil
	testproc.Check(t, Replace(t.Context(), target, write))
	wantAlone(t, target.Path, "new")
}
