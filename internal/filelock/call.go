package filelock

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/rwguard/rwguard/internal/fspath"
)

// A call is a blocking lock on a goroutine of its own.
//
// Go restarts such a system call after any signal, so a waiter that gives up cannot
// end it, and leaves it behind as a cancelled wait. The next waiter for the same lock
// adopts it, which keeps repeated timeouts from piling up threads and descriptors.
// If nobody has by the time it succeeds, it lets go at once.
type call struct {
	key     callKey
	lock    blocker
	granted chan struct{} // closed when the lock is held for a waiter
	gone    chan struct{} // closed when the call has let go
	err     error         // why it failed; set before gone is closed
	state   callState     // guarded by cancelled.mu
}

type callState int

const (
	sleeping  callState = iota // in block; only such a call can be adopted
	holding                    // for its waiter
	lettingGo                  // in UnlockAndClose, having failed or lost its waiter
	ended
)

// A blocker is a lock that a call can sleep on: a [File] or a gofrsLock.
type blocker interface {
	// block waits for the lock, which has been wanted for so long already.
	// After EINTR it is called again, if the lock is still wanted.
	block(mode Mode, waited time.Duration) error
	UnlockAndClose()
}

type callKey struct {
	path    string
	file    fspath.ID
	mode    Mode
	inGofrs bool
}

// cancelled belongs to the process, since a call can outlast every lock.
var cancelled struct {
	// Every wait needs mu, so nothing under it may touch a file: its server may be dead.
	mu    sync.Mutex
	calls []*call // those that have no waiter, until they have ended
}

// adoptCall returns the call of a cancelled wait, or nil.
func adoptCall(key callKey) *call {
	cancelled.mu.Lock()
	defer cancelled.mu.Unlock()
	i := slices.IndexFunc(cancelled.calls, func(c *call) bool { return c.key == key && c.state == sleeping })
	if i < 0 {
		return nil
	}
	c := cancelled.calls[i]
	cancelled.calls = slices.Delete(cancelled.calls, i, i+1)
	return c
}

// CancelledWaits returns how many cancelled waits still sleep on the file's flock, or are letting go of it.
func CancelledWaits(file fspath.ID) (n int) {
	cancelled.mu.Lock()
	defer cancelled.mu.Unlock()
	for _, c := range cancelled.calls {
		if c.key.file == file {
			n++
		}
	}
	return n
}

// cancelledCalls returns the calls of cancelled waits that are in that state.
func cancelledCalls(state callState) []*call {
	cancelled.mu.Lock()
	defer cancelled.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(cancelled.calls), func(c *call) bool { return c.state != state })
}

// awaitLettingGo returns when the cancelled calls that are letting go now have done so.
func awaitLettingGo() {
	for _, c := range cancelledCalls(lettingGo) {
		<-c.gone
	}
}

func startCall(key callKey, lock blocker) *call {
	c := &call{key: key, lock: lock, granted: make(chan struct{}), gone: make(chan struct{})}
	go func() {
		began := time.Now()
		state := sleeping
		for state == sleeping {
			err := lock.block(key.mode, time.Since(began))
			state = c.wake(err)
		}
		if state == lettingGo {
			c.letGo()
		}
	}()
	return c
}

// wake moves c to the state that follows from block's result, and returns that state.
func (c *call) wake(err error) callState {
	cancelled.mu.Lock()
	defer cancelled.mu.Unlock()
	wanted := !slices.Contains(cancelled.calls, c)
	switch {
	case wanted && errors.Is(err, syscall.EINTR):
		// It sleeps again.
	case wanted && err == nil:
		c.state = holding
		close(c.granted)
	default:
		c.state = lettingGo
		c.err = err
	}
	return c.state
}

// letGo ends a call whose state is lettingGo. It takes as long as the file's server does.
func (c *call) letGo() {
	c.lock.UnlockAndClose()

	cancelled.mu.Lock()
	defer cancelled.mu.Unlock()
	c.state = ended
	cancelled.calls = slices.DeleteFunc(cancelled.calls, func(other *call) bool { return other == c })
	close(c.gone)
}

// A PollFunc looks for what the kernel does not wake a waiter for. It is called as a wait for file
// begins, and again after each pause that it returns. To end the wait, it cancels the wait's context.
type PollFunc func(file fspath.ID) (pause time.Duration)

// Never is the pause of a PollFunc that has nothing more to look for.
const Never time.Duration = math.MaxInt64

// NeverPoll is the PollFunc that looks for nothing.
func NeverPoll(fspath.ID) time.Duration { return Never }

// wait returns nil once c.lock is held. If ctx is done first, it leaves the call behind.
func (c *call) wait(ctx context.Context, poll PollFunc) error {
	for {
		pause := poll(c.key.file)
		select {
		case <-c.granted:
			return nil
		case <-c.gone:
			return c.err
		case <-ctx.Done():
			c.cancel()
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}

// cancel leaves the call behind. It does not wait for the file, since the caller's time is up.
func (c *call) cancel() {
	cancelled.mu.Lock()
	defer cancelled.mu.Unlock()
	if c.state == ended {
		return
	}
	cancelled.calls = append(cancelled.calls, c)
	if c.state == holding { // since just now, for a waiter who has gone
		c.state = lettingGo
		go c.letGo()
	}
}
