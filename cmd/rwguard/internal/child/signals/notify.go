package signals

import (
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

var (
	caught   = sync.OnceValue(func() chan os.Signal { return make(chan os.Signal, 128) })
	notified atomic.Uint64 // a Set
)

func notify(s Set) {
	notified.Or(uint64(s))
	for sig := range s.All() {
		signal.Notify(caught(), sig)
	}
}

// flush returns when all that the runtime has caught is in the channel. A goroutine
// carries signals there, and Stop is the one call that waits for it. No signal is zero.
func flush() {
	unused := make(chan os.Signal, 1)
	signal.Notify(unused, syscall.Signal(0))
	signal.Stop(unused)
}

func wake() {
	flush()
	caught() <- syscall.Signal(0)
}

func receive(timeout time.Duration) syscall.Signal {
	if timeout == 0 {
		flush()
	}
	var expired <-chan time.Time
	if timeout >= 0 && len(caught()) == 0 {
		expired = time.After(timeout)
	}
	select {
	case sig := <-caught():
		return sig.(syscall.Signal)
	case <-expired:
		return 0
	}
}
