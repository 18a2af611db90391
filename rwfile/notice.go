package rwfile

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rwguard/rwguard/internal/inspect"
)

// A notice is the call of [WithWaitNotice]'s function for one wait. The zero notice has not been started.
type notice struct{ cancel func() }

// start has the function called when the wait has lasted long enough. Only the first start counts.
func (n *notice) start(b *binding) {
	if b.config.notify == nil || n.cancel != nil {
		return
	}
	var calling sync.Mutex
	var over atomic.Bool
	timer := time.AfterFunc(b.config.notifyAfter, func() {
		status := b.statusSince(time.Now(), &over) // slow, so without calling: it must not delay the holder
		calling.Lock()
		defer calling.Unlock()
		if !over.Load() {
			(*b.config.notify)(status)
		}
	})
	n.cancel = func() {
		timer.Stop()
		calling.Lock()
		defer calling.Unlock()
		over.Store(true)
	}
}

// stop returns when the function is not running and will not.
func (n *notice) stop() {
	if n.cancel != nil {
		n.cancel()
	}
}

// inspecting allows one look at a time in the whole process. Each takes
// descriptors and a thread, and holds up every flock on the machine.
var inspecting sync.Mutex

// A sharedStatus is the latest look at one lock. inspecting guards it.
type sharedStatus struct {
	status Status
	begun  time.Time
}

// statusSince returns the result of a look that began after due, which all notices
// that were due by then share. It takes no look for a wait that is over.
func (b *binding) statusSince(due time.Time, over *atomic.Bool) Status {
	inspecting.Lock()
	defer inspecting.Unlock()
	if !over.Load() && !b.latest.begun.After(due) {
		b.latest.begun = time.Now()
		b.latest.status = Status{} // which says that we cannot tell
		if p, err := b.path.Resolve(); err == nil {
			b.latest.status = statusFrom(p, inspect.ForNotice(p))
		}
	}
	return b.latest.status.clone()
}

// clone returns a Status that its receiver may change.
func (s Status) clone() Status {
	s.Backends = slices.Clone(s.Backends)
	s.Holders = cloneHolders(s.Holders)
	s.Waiters = cloneHolders(s.Waiters)
	s.Stopped = cloneHolders(s.Stopped)
	return s
}

func cloneHolders(holders []Holder) []Holder {
	holders = slices.Clone(holders)
	for i := range holders {
		holders[i].Command = slices.Clone(holders[i].Command)
	}
	return holders
}
