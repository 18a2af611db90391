//go:build !android

package rwfile

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rwguard/rwguard/internal/testproc"
)

// The bubble's clock stands still while it waits for the outside, so the
// reader's pause lasts as long as the other goroutine needs.
func TestTryingReaderHoldsUpNobodyWhileItPauses(t *testing.T) {
	path := newPath(t)
	holding(t, flocked, path, read)
	enqueue(t, spawn(t, flocked, path), write, path, 1)
	m := mustOpen(t, flocked, path)

	paused, other := make(chan struct{}), make(chan error, 2)
	go func() {
		<-paused
		defer time.AfterFunc(testproc.Patience, func() { other <- errors.New("held up by the pause") }).Stop()
		_, err := m.TryLock()
		other <- err
	}()
	synctest.Test(t, func(t *testing.T) {
		reader := make(chan error, 1)
		go func() {
			_, err := m.TryRLock()
			reader <- err
		}()
		synctest.Wait()
		close(paused)
		if len(reader) > 0 {
			t.Fatal("the reader did not pause:", <-reader)
		}
		otherErr := <-other
		wantError(t, <-reader, ErrBusy)
		wantError(t, otherErr, ErrBusy)
	})
}
