package pathlock

import (
	"os"
	"testing"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/fspath/fspathtest"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/sidefile"
	"github.com/rwguard/rwguard/internal/testproc"
)

const (
	read  = filelock.Shared
	write = filelock.Exclusive
)

// A scene is a Locker, and what rivals can do to its file. They have descriptors
// of their own, which the kernel treats as it does another process's.
type scene struct {
	*Locker
	t    *testing.T
	path string
}

func newScene(t *testing.T) *scene { return sceneAt(t, fspathtest.New(t, "").Anchored) }

func sceneAt(t *testing.T, path string) *scene {
	origin, err := fspath.New(path)
	testproc.Check(t, err)
	sharing := perm.Sharing{Target: fspathtest.Of(t, path), NewFile: perm.DefaultMode}
	files := new(filelock.Pool)
	t.Cleanup(files.Close)
	return &scene{New(origin, sharing, files, filelock.Reopen(path), Refuse), t, path}
}

func (s *scene) check(err error) { s.t.Helper(); testproc.Check(s.t, err) }
func (s *scene) remove()         { s.check(os.Remove(s.path)) }

func (s *scene) replace() {
	s.check(os.WriteFile(s.path+".new", nil, 0o600))
	s.check(os.Rename(s.path+".new", s.path))
}

// hold has a rival flock the file.
func (s *scene) hold(mode filelock.Mode) *filelock.File {
	f, err := filelock.Open(s.path, 0, 0)
	s.check(err)
	s.t.Cleanup(f.UnlockAndClose)
	s.check(f.TryLock(mode))
	return f
}

// holdName has a rival take the name lock.
func (s *scene) holdName() *sidefile.HeldNames {
	names := new(sidefile.HeldNames)
	s.check(names.Take(s.t.Context(), s.Sharing, false))
	s.check(names.Lacking)
	s.t.Cleanup(names.Release)
	return names
}

// afterOpen runs event once, between the Locker's open and its flock.
func (s *scene) afterOpen(event func()) {
	open := s.Open
	happened := false
	s.Open = func(writable bool) (*filelock.File, error) {
		f, err := open(writable)
		if !happened {
			happened = true
			event()
		}
		return f, err
	}
}

// answer sets Replaced, which must be asked, and told whether the file was deleted.
func (s *scene) answer(wantDeleted, keep bool, err error) {
	asked := false
	s.Replaced = func(deleted bool) (bool, error) {
		asked = true
		if deleted != wantDeleted {
			s.t.Errorf("Replaced was told deleted = %v", deleted)
		}
		return keep, err
	}
	s.t.Cleanup(func() {
		if !asked {
			s.t.Error("Replaced was not asked")
		}
	})
}

// want checks a result against the kernel, and releases it.
func (s *scene) want(result Result, err error, outcome Outcome, wantErr error) {
	s.t.Helper()
	testproc.WantError(s.t, err, wantErr)
	if err != nil {
		if result.File != nil || result.NameLocks != nil {
			s.t.Fatalf("%v came with %+v", err, result)
		}
		if err == ErrStartAgain && !s.Admits(write) {
			s.t.Fatal("something is held without a turn")
		}
		return
	}
	defer s.release(result)
	if result.Outcome != outcome {
		s.t.Fatalf("outcome %d, want %d", result.Outcome, outcome)
	}
	named, _ := fspath.StatPath(s.path)
	switch outcome {
	case Locked:
		if result.File.Opened.ID != named.ID || result.Stat.ID != named.ID || !filelock.Busy(s.path, write) {
			s.t.Fatal("the file at the path is not the locked one")
		}
	case Kept:
		if result.File.Opened.ID == named.ID {
			s.t.Fatal("the path names the kept file")
		}
	case NoFile:
		if named != (fspath.Stat{}) || s.isNameLocked(write) != (s.IfMissing == Reserve) {
			s.t.Fatalf("file %+v, name locked: %v", named, s.isNameLocked(write))
		}
	}
}
