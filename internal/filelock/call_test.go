package filelock

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/testproc"
)

// A deadMount is a lock on a file server that stops answering before the lock is let go.
type deadMount struct {
	key       callKey
	result    chan error    // what block returns
	lettingGo chan struct{} // closed as UnlockAndClose begins
	revived   chan struct{} // closed by revive, which lets it end
	revive    func()
}

// startOnDeadMount returns a call that sleeps on a deadMount.
func startOnDeadMount(t *testing.T) (*deadMount, *call) {
	m := &deadMount{
		key:       callKey{path: t.Name()},
		result:    make(chan error),
		lettingGo: make(chan struct{}),
		revived:   make(chan struct{}),
	}
	m.revive = sync.OnceFunc(func() { close(m.revived) })
	t.Cleanup(func() {
		m.revive()
		testproc.Eventually(t, "the call has ended", func() bool { return CancelledWaits(m.key.file) == 0 })
	})
	return m, startCall(m.key, m)
}

func (m *deadMount) block(Mode, time.Duration) error { return <-m.result }

func (m *deadMount) UnlockAndClose() {
	close(m.lettingGo)
	<-m.revived
}

// inBackground returns a channel that is closed when f has returned.
func inBackground(f func()) <-chan struct{} {
	returned := make(chan struct{})
	go func() {
		defer close(returned)
		f()
	}()
	return returned
}

func wantSoon(t *testing.T, what string, happened <-chan struct{}) {
	t.Helper()
	select {
	case <-happened:
	case <-time.After(10 * time.Second):
		t.Fatal("timed out before", what)
	}
}

func TestCallThatLetsGoOnADeadMountHoldsUpNobody(t *testing.T) {
	for name, giveUp := range map[string]func(*deadMount, *call){
		"cancelled, then granted": func(m *deadMount, c *call) {
			c.cancel()
			m.result <- nil
		},
		"granted, then cancelled": func(m *deadMount, c *call) {
			m.result <- nil
			_ = c.wait(context.Background(), NeverPoll) // nil, as was just sent
			c.cancel()
		},
		"failed, then cancelled": func(m *deadMount, c *call) {
			m.result <- errors.New("no locks available")
			<-m.lettingGo
			c.cancel()
		},
	} {
		t.Run(name, func(t *testing.T) {
			m, c := startOnDeadMount(t)
			wantSoon(t, "the waiter has left", inBackground(func() { giveUp(m, c) }))
			wantSoon(t, "the call lets go", m.lettingGo)

			// Every wait, on any file, begins with this.
			var adopted *call
			wantSoon(t, "another wait has begun", inBackground(func() { adopted = adoptCall(m.key) }))
			if adopted != nil {
				t.Error("a call was adopted as it let go")
			}
		})
	}
}

func TestFailedCallReportsItsErrorOnceClosed(t *testing.T) {
	m, c := startOnDeadMount(t)
	failure := errors.New("no locks available")
	m.revive()
	m.result <- failure
	testproc.WantError(t, c.wait(t.Context(), NeverPoll), failure)
	select {
	case <-m.lettingGo:
	default:
		t.Error("its descriptor is still open")
	}
}

func TestEndCancelledWaitsAwaitsACallThatLetsGo(t *testing.T) {
	m, c := startOnDeadMount(t)
	c.cancel()
	m.result <- nil
	wantSoon(t, "the call lets go", m.lettingGo)
	ended := inBackground(EndCancelledWaits)
	select {
	case <-ended:
		t.Fatal("it returned while the call held its lock")
	case <-time.After(1200 * time.Millisecond): // longer than it goes on interrupting calls that sleep
	}
	m.revive()
	wantSoon(t, "it has returned", ended)
}
