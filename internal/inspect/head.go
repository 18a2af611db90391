package inspect

import "time"

// A Head is what a waiting reader can find out of those whom it would overtake.
type Head struct {
	// Age is that of the wait, or else of the process, which the queue sleeps behind. It is zero if that cannot be seen.
	Age time.Duration
	// AtLimit is set if as many readers are inside as the lock's own limit allows.
	AtLimit bool
}
