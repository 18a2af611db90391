package job

import (
	"sync"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/internal/display"
)

// noticeInterval is the time between two notices of one wait.
const noticeInterval = time.Minute

// An announcer says what a long wait is for, and repeats that at intervals. It speaks only between begin and end.
type announcer struct {
	start    time.Time // of the wait
	interval time.Duration
	describe func(path string) string // continues a repeated notice

	mu      sync.Mutex
	waiting bool
	notices int // so far; a repetition is dropped if another notice has come before it
	next    *time.Timer
}

func (a *announcer) begin() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.waiting = true
}

// end returns when no notice is being written, and none will be.
func (a *announcer) end() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.waiting = false
	if a.next != nil {
		a.next.Stop()
	}
}

func (a *announcer) hasSpoken() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.notices > 0
}

// announce gives the first notice about path. Those that follow are about path too.
func (a *announcer) announce(path, summary string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.waiting {
		cli.Say("waiting for %s%s", cli.Quote(path), summary)
		a.scheduleNext(path)
	}
}

// scheduleNext follows each notice. The caller holds mu.
func (a *announcer) scheduleNext(path string) {
	a.notices++
	last := a.notices
	a.next = time.AfterFunc(a.interval, func() { a.repeat(path, last) })
}

func (a *announcer) repeat(path string, last int) {
	summary := a.describe(path) // slow, so without mu: it must not delay the command
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.waiting && a.notices == last {
		cli.Say("still waiting for %s after %s%s", cli.Quote(path), display.Duration(time.Since(a.start)), summary)
		a.scheduleNext(path)
	}
}
