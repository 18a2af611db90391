package pathlock

import (
	"context"
	"os"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/sidefile"
	"github.com/rwguard/rwguard/internal/testproc"
)

func (s *scene) turnstilePath() string { return s.Sharing.Target.SideFile(sidefile.TurnstileRole) }

// standInTurnstile puts a writer from another queue there, who came so long ago.
func (s *scene) standInTurnstile(waited time.Duration) *sidefile.TurnstileWaiter {
	w, arrival := sidefile.TurnstileOf(s.Sharing).TryEnter(write, false)
	if arrival != sidefile.Entered {
		s.t.Fatalf("arrival %d", arrival)
	}
	came := time.Now().Add(-waited)
	s.check(os.Chtimes(s.turnstilePath(), came, came))
	return w
}

// beforeOpen runs event before the Locker's nth open.
func (s *scene) beforeOpen(n int, event func()) {
	open := s.Open
	s.Open = func(writable bool) (*filelock.File, error) {
		n--
		if n == 0 {
			event()
		}
		return open(writable)
	}
}

// wait starts a wait, and returns the function that checks its end.
func (s *scene) wait(ctx context.Context, mode filelock.Mode, caller Caller) (want func(Outcome, error)) {
	ctx, cancel := context.WithTimeout(ctx, testproc.Patience)
	var result Result
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		result, err = s.Wait(ctx, mode, caller)
	}()
	s.t.Cleanup(func() { cancel(); <-done })
	return func(outcome Outcome, wantErr error) {
		s.t.Helper()
		<-done
		s.want(result, err, outcome, wantErr)
	}
}

func (s *scene) awaitTurnstile() {
	testproc.Eventually(s.t, "the waiter has made the turnstile", func() bool { return exists(s.turnstilePath()) })
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func TestWait(t *testing.T) {
	// replaceDuringWait has the waiter sleep on a held file that change then takes from the path.
	replaceDuringWait := func(s *scene, change func()) func(Outcome, error) {
		holder := s.hold(write)
		f, err := s.Open(false)
		s.check(err)
		s.Open = func(bool) (*filelock.File, error) {
			s.Open = filelock.Reopen(s.path)
			change()
			return f, nil
		}
		w := &waiter{locker: s.Locker, mode: write}
		ctx, cancel := context.WithTimeout(s.t.Context(), testproc.Patience)
		defer cancel()
		left, err := w.waitForFile(ctx)
		if err != nil || left.Outcome != FileLeft {
			s.t.Fatalf("outcome %d, %v", left.Outcome, err)
		}
		s.check(holder.Unlock())
		result, err := s.Outwait(ctx, left)
		return func(outcome Outcome, wantErr error) { s.want(result, err, outcome, wantErr) }
	}
	for name, play := range map[string]func(context.Context, *scene){
		"free": func(ctx context.Context, s *scene) { s.wait(ctx, write, Caller{})(Locked, nil) },
		"stands in the turnstile until the holder leaves": func(ctx context.Context, s *scene) {
			holder := s.hold(read)
			want := s.wait(ctx, write, Caller{Sparing: true})
			s.awaitTurnstile()
			s.check(holder.Unlock())
			want(Locked, nil)
			if exists(s.turnstilePath()) {
				s.t.Error("the turnstile is left behind")
			}
		},
		"sparing writer makes no turnstile behind a writer": func(_ context.Context, s *scene) {
			s.hold(write)
			w := &waiter{Caller: Caller{Sparing: true}, locker: s.Locker, mode: write}
			if w.makeTurnstile() != sidefile.Bypassed || exists(s.turnstilePath()) {
				s.t.Error("it has made one")
			}
		},
		"cancelled behind a holder": func(ctx context.Context, s *scene) {
			s.hold(write)
			ctx, cancel := context.WithCancel(ctx)
			want := s.wait(ctx, read, Caller{})
			s.awaitTurnstile()
			cancel()
			want(0, context.Canceled)
		},
		"waits out the name lock": func(ctx context.Context, s *scene) {
			names := s.holdName()
			checks := 0
			s.UnderWriter = func() bool {
				checks++
				if checks == 2 { // the first is the try's
					names.Release()
				}
				return false
			}
			s.wait(ctx, write, Caller{})(Locked, nil)
		},
		"cancelled while the name is in use": func(ctx context.Context, s *scene) {
			s.IfMissing = Reserve
			s.remove()
			s.check(s.holdName().Downgrade())
			ctx, cancel := context.WithCancel(ctx)
			s.beforeOpen(2, cancel)
			s.wait(ctx, read, Caller{})(0, context.Canceled)
		},
		"replaced, loses its turn": func(_ context.Context, s *scene) { replaceDuringWait(s, s.replace)(0, ErrStartAgain) },
		"deleted, loses its turn":  func(_ context.Context, s *scene) { replaceDuringWait(s, s.remove)(0, ErrStartAgain) },
		"replaced and kept": func(_ context.Context, s *scene) {
			s.answer(false, true, nil)
			replaceDuringWait(s, s.replace)(Kept, nil)
		},
		"follows the one in the turnstile": func(ctx context.Context, s *scene) {
			ahead := s.standInTurnstile(0)
			s.wait(ctx, write, Caller{AtTurnstile: func() error { ahead.Leave(); return nil }})(Locked, nil)
		},
		"part of the hold bypasses the turnstile": func(ctx context.Context, s *scene) {
			s.hold(read)
			defer s.standInTurnstile(-time.Hour).Leave()
			asked := 0
			s.wait(ctx, read, Caller{Inside: func() bool { asked++; return true }})(Locked, nil)
			if asked != 1 {
				s.t.Errorf("Inside was asked %d times", asked)
			}
		},
		"reader overtakes in a window": func(ctx context.Context, s *scene) {
			s.hold(read)
			defer s.standInTurnstile(1024 * sidefile.FirstWindow).Leave()
			s.wait(ctx, read, Caller{})(Locked, nil)
		},
		"forces the turnstile of a paused waiter": func(ctx context.Context, s *scene) {
			paused := s.standInTurnstile(2 * PollInterval)
			defer paused.Leave()
			s.wait(ctx, write, Caller{})(Locked, nil)
			if !paused.Removed() {
				s.t.Error("the turnstile is still there")
			}
		},
	} {
		t.Run(name, func(t *testing.T) { play(t.Context(), newScene(t)) })
	}
}

func TestOnlyATimeoutAtTheTurnstileGetsALastTry(t *testing.T) {
	timedOut, stop := context.WithTimeout(t.Context(), 0)
	defer stop()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for name, c := range map[string]struct {
		ctx  context.Context
		held bool
		err  error
	}{
		"timeout, free": {timedOut, false, nil},
		"timeout, held": {timedOut, true, context.DeadlineExceeded},
		"cancel, free":  {cancelled, false, context.Canceled},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			if c.held {
				s.hold(read)
			}
			defer s.standInTurnstile(0).Leave()
			s.wait(c.ctx, write, Caller{AtTurnstile: c.ctx.Err})(Locked, c.err)
		})
	}
}

func TestErrorOfAtTurnstileEndsTheWait(t *testing.T) {
	s := newScene(t)
	defer s.standInTurnstile(0).Leave()
	s.wait(t.Context(), write, Caller{AtTurnstile: func() error { return os.ErrClosed }})(0, os.ErrClosed)
}

func TestOnlyTheFastPathMindsTheTurnstile(t *testing.T) {
	s := newScene(t)
	defer s.standInTurnstile(0).Leave()
	result, err := s.Try(write, queue.FastPath)
	s.want(result, err, 0, filelock.ErrBusy)
	result, err = s.Try(write, queue.Try)
	s.want(result, err, Locked, nil)
}

func TestWhatAWaiterLooksAtDuringItsSleep(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*scene)
		stays  bool
	}{
		"unchanged":                 {func(*scene) {}, true},
		"turnstile removed":         {func(s *scene) { s.check(os.Remove(s.turnstilePath())) }, true},
		"replaced":                  {(*scene).replace, false},
		"replaced by a busy writer": {func(s *scene) { s.holdName(); s.replace() }, true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			file := s.hold(write).Opened.ID
			w := &waiter{locker: s.Locker, mode: write}
			defer w.leaveTurnstile()
			w.stayInTurnstile()
			c.change(s)
			if left := s.hasLeft(file, write); left == c.stays {
				t.Errorf("the file has left: %v", left)
			}
			w.stayInTurnstile()
			if !exists(s.turnstilePath()) {
				t.Error("there is no turnstile")
			}
		})
	}
}

func TestNobodyBypassesTheTurnstileBetweenWindows(t *testing.T) {
	s := newScene(t)
	s.hold(read)
	defer s.standInTurnstile(1536 * sidefile.FirstWindow).Leave()
	for _, mode := range []filelock.Mode{read, write} {
		w := &waiter{locker: s.Locker, mode: mode, since: time.Now().Add(-time.Hour)}
		if bypass, pause := w.pollTurnstile(); bypass || pause != PollInterval {
			t.Errorf("mode %v: bypass %v, pause %v", mode, bypass, pause)
		}
	}
}
