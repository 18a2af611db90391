//go:build !android

package fdlock

import (
	"context"
	"errors"
	"os"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath/fspathtest"
	"github.com/rwguard/rwguard/internal/overtake"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/sidefile"
	"github.com/rwguard/rwguard/internal/testproc"
)

const (
	read  = filelock.Shared
	write = filelock.Exclusive
)

var sideFiles = queue.Config{NoSysV: true}

// A scene is a Lock on a descriptor of a new file, and what rivals can do to that.
type scene struct {
	*Lock
	t    *testing.T
	path string
	own  *filelock.File
}

func newScene(t *testing.T, mode filelock.Mode) *scene {
	s := &scene{t: t, path: fspathtest.New(t, "").Real}
	s.own = s.open()
	s.Lock = &Lock{FD: s.own.FD(), Mode: mode, Replaced: s.openAnew}
	s.Resolve("")
	t.Cleanup(s.Leave)
	return s
}

func (s *scene) check(err error) { s.t.Helper(); testproc.Check(s.t, err) }

func (s *scene) open() *filelock.File {
	f, err := filelock.Open(s.path, 0, 0)
	s.check(err)
	s.t.Cleanup(f.UnlockAndClose)
	return f
}

func (s *scene) openAnew(bool) (keep bool, err error) {
	return false, unix.Dup3(s.open().FD(), s.FD, unix.O_CLOEXEC)
}

func (s *scene) hold(mode filelock.Mode) *filelock.File {
	f := s.open()
	s.check(f.TryLock(mode))
	return f
}

// holdTurn has both s and a writer ahead of it join the queue.
func (s *scene) holdTurn() {
	s.check(s.Join(sideFiles))
	q, err := queue.Open(s.Locker.Sharing, sideFiles, nil)
	s.check(err)
	turn, err := q.Enter(s.t.Context(), write, queue.Try)
	s.check(err)
	s.t.Cleanup(func() { _ = turn.Leave(write); q.Close() })
}

// wantHeld checks what FD holds of the file at the path, once the rivals have left.
func (s *scene) wantHeld(held bool, rivals ...*filelock.File) {
	s.t.Helper()
	for _, f := range rivals {
		s.check(f.Unlock())
	}
	noWriter, noReader := filelock.Busy(s.path, write), filelock.Busy(s.path, read)
	if noWriter != held || noReader != (held && s.Mode == write) {
		s.t.Errorf("keeps out writers: %v, readers: %v", noWriter, noReader)
	}
}

func TestConvert(t *testing.T) {
	type modes = []filelock.Mode
	for name, c := range map[string]struct {
		own, rivals modes
		wanted      filelock.Mode
		converted   bool
	}{
		"nothing held":            {nil, nil, write, false},
		"held by another":         {nil, modes{write}, read, false},
		"kept":                    {modes{write}, nil, write, true},
		"downgraded":              {modes{write}, nil, read, true},
		"upgraded":                {modes{read}, nil, write, true},
		"upgrade beside a reader": {modes{read}, modes{read}, write, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, c.wanted)
			for _, mode := range c.own {
				s.check(s.own.TryLock(mode))
			}
			var rivals []*filelock.File
			for _, mode := range c.rivals {
				rivals = append(rivals, s.hold(mode))
			}
			if got, err := s.Convert(); got != c.converted || err != nil {
				t.Errorf("Convert = %v", got)
			}
			s.wantHeld(c.converted, rivals...)
		})
	}
}

func TestTake(t *testing.T) {
	errRefused := errors.New("refused")
	replace := func(s *scene) { s.check(os.Rename(fspathtest.New(s.t, "").Real, s.path)) }
	for name, c := range map[string]struct {
		arrange func(*scene)
		err     error
	}{
		"without a queue": {func(*scene) {}, nil},
		"in its turn":     {func(s *scene) { s.check(s.Join(sideFiles)); s.check(s.Fallback()) }, nil},
		"replaced":        {replace, nil},
		"replaced, refused": {func(s *scene) {
			replace(s)
			s.Replaced = func(bool) (bool, error) { return false, errRefused }
		}, errRefused},
		"replaced by a symlink": {func(s *scene) {
			s.check(s.Join(sideFiles))
			s.check(os.Remove(s.path))
			s.check(os.Symlink(fspathtest.New(s.t, "").Real, s.path))
		}, nil},
	} {
		for how, waitMode := range map[string]queue.WaitMode{"try": queue.Try, "wait": queue.Wait} {
			t.Run(name+"/"+how, func(t *testing.T) {
				s := newScene(t, write)
				c.arrange(s)
				testproc.WantError(t, s.Take(t.Context(), waitMode), c.err)
				s.Leave()
				s.wantHeld(c.err == nil)
			})
		}
	}
}

func TestFailureLeavesNothingOnTheDescriptor(t *testing.T) {
	testproc.NotPortable(t, "ending a cancelled wait")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for name, c := range map[string]struct {
		take func(*scene) error
		err  error
	}{
		"try":               {func(s *scene) error { return s.Take(ctx, queue.Try) }, filelock.ErrBusy},
		"try in the queue":  {func(s *scene) error { s.holdTurn(); return s.Take(ctx, queue.Try) }, filelock.ErrBusy},
		"wait":              {func(s *scene) error { return s.Take(ctx, queue.Wait) }, context.Canceled},
		"wait in the queue": {func(s *scene) error { s.holdTurn(); return s.Take(ctx, queue.Wait) }, context.Canceled},
		"plain try":         {func(s *scene) error { return s.Flock(ctx, false) }, filelock.ErrBusy},
		"plain wait":        {func(s *scene) error { return s.Flock(ctx, true) }, context.Canceled},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, write)
			rival := s.hold(write)
			testproc.WantError(t, c.take(s), c.err)
			if n := filelock.CancelledWaits(rival.Opened.ID); n != 0 {
				t.Errorf("%d calls could still lock it", n)
			}
			s.wantHeld(false, rival)
		})
	}
}

func TestOvertakesAQueueThatMayBeWaitingForIt(t *testing.T) {
	for name, arrange := range map[string]func(*scene) []*filelock.File{
		"a sibling has locked the descriptor": func(s *scene) []*filelock.File {
			s.Inherited = true
			s.check(s.own.TryLock(write))
			return nil
		},
		"a window is open": func(s *scene) []*filelock.File {
			s.MayOvertake = true
			writer, _ := sidefile.TurnstileOf(s.Locker.Sharing).TryEnter(write, false)
			s.t.Cleanup(writer.Leave)
			came := time.Now().Add(-1024 * sidefile.FirstWindow)
			s.check(os.Chtimes(s.Locker.Sharing.Target.SideFile(sidefile.TurnstileRole), came, came))
			return []*filelock.File{s.hold(read)}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, read)
			s.holdTurn()
			rivals := arrange(s)
			ctx, cancel := context.WithTimeout(t.Context(), testproc.Patience)
			defer cancel()
			s.check(s.Take(ctx, queue.Wait))
			s.wantHeld(true, rivals...)
		})
	}
}

func TestDeletedFileHasNoNameAndCanBeFlocked(t *testing.T) {
	s := newScene(t, write)
	rival := s.open()
	s.check(os.Remove(s.path))
	l := &Lock{FD: s.FD, Mode: write}
	l.Resolve("")
	if l.Locker != nil {
		t.Error("it has a name")
	}
	s.check(l.HostOnly())
	s.check(l.Flock(t.Context(), true))
	testproc.WantError(t, rival.TryLock(read), filelock.ErrBusy)
}

func TestWaiterWhoseFileIsReplacedQueuesAgain(t *testing.T) {
	s := newScene(t, write)
	s.check(s.Join(sideFiles))
	rival := s.hold(write)
	s.check(os.Rename(fspathtest.New(t, "").Real, s.path))
	turns := &watchedQueue{Queue: s.Queue, onLeave: func() { _ = rival.Unlock() }}
	s.Queue = turns
	ctx, cancel := context.WithTimeout(t.Context(), testproc.Patience)
	defer cancel()
	s.check(s.Take(ctx, queue.Wait))
	if turns.entered != 2 {
		t.Errorf("it queued %d times", turns.entered)
	}
	s.wantHeld(true)
}

// A watchedQueue is a real queue that tells of its turns.
type watchedQueue struct {
	queue.Queue
	entered int
	onLeave func()
}

type watchedTurn struct {
	queue.Turn
	onLeave func()
}

func (q *watchedQueue) Enter(ctx context.Context, mode filelock.Mode, waitMode queue.WaitMode) (queue.Turn, error) {
	q.entered++
	turn, err := q.Queue.Enter(ctx, mode, waitMode)
	return watchedTurn{turn, q.onLeave}, err
}

func (t watchedTurn) Leave(mode filelock.Mode) error {
	defer t.onLeave()
	return t.Turn.Leave(mode)
}

func TestOnlyASiblingsLateLockCountsAsBeingInside(t *testing.T) {
	for _, inherited := range []bool{true, false} {
		s := newScene(t, write)
		s.Inherited = inherited
		if s.UnderHolder() || s.checkInside() {
			t.Error("inside a hold that nobody has")
		}
		s.check(s.own.TryLock(write))
		if s.checkInside() != inherited {
			t.Errorf("inherited: %v, and inside is not", inherited)
		}
		s.wantHeld(inherited)
	}
}

// joinReaders takes the chance of a window that is open.
func (s *scene) joinReaders() (locked bool) {
	open := func() (bool, time.Duration) { return true, 0 }
	locked, _ = overtake.AtWindow(s.Locker, open, overtaker{s.Lock})(s.t.Context())
	return locked
}

func TestDoesNotOvertakeWithoutCause(t *testing.T) {
	for name, overtake := range map[string]func(*scene) bool{
		"no readers":        func(s *scene) bool { return s.joinReaders() },
		"no stopped waiter": (*scene).overtakeStoppedWaiter,
		"readers, but the name is locked": func(s *scene) bool {
			defer s.hold(read).Unlock()
			var names sidefile.HeldNames
			s.check(names.Take(s.t.Context(), s.Locker.Sharing, false))
			defer names.Release()
			s.Locker.UnderWriter = nil // it would find the name lock in this process, and take it for our own
			return s.joinReaders()
		},
		"readers in a file that is then replaced": func(s *scene) bool {
			replace := func() { s.check(os.Rename(fspathtest.New(s.t, "").Real, s.path)) }
			replace()
			s.hold(read)
			s.Replaced = func(deleted bool) (bool, error) { replace(); return s.openAnew(deleted) }
			return s.joinReaders()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, read)
			if overtake(s) {
				t.Error("it has overtaken")
			}
			s.wantHeld(false)
		})
	}
}

func TestDescriptorThatCannotBeMadeWritableIsBad(t *testing.T) {
	for _, makeWritable := range []func() error{nil, func() error { return unix.EACCES }} {
		s := newScene(t, write)
		s.MakeWritable = makeWritable
		_, err := s.copyDescriptor(true)
		testproc.WantError(t, err, unix.EBADF)
	}
}
