//go:build !android

package rwfile

import (
	"context"
	"os/exec"
	"testing"

	"github.com/rwguard/rwguard/internal/testproc"
)

func TestNoticeListsAFewWaitersAndCountsACrowd(t *testing.T) {
	const mostListed = 32
	testproc.NeedHolders(t)
	flock := testproc.Tool(t, "flock")
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		holding(t, k, path, write)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		join := func(others, inAll int) {
			for range others {
				testproc.Start(t, exec.Command(flock, path, "true"))
			}
			testproc.Eventually(t, "all wait", func() bool { return inspected(t, path).Waiting == inAll })
		}
		// The one who is told waits too, but may not be asleep yet.
		notice := func() Status {
			told := make(chan Status, 1)
			ended := make(chan error)
			go func() {
				_, err := Lock(ctx, path, append(k.options(), WithWaitNotice(0, func(s Status) { told <- s }))...)
				ended <- err
			}()
			t.Cleanup(func() { testproc.WantError(t, <-ended, context.Canceled) })
			return <-told
		}

		join(mostListed-1, mostListed-1)
		if s := notice(); len(s.Waiters) < mostListed-1 || s.Waiting > mostListed {
			t.Fatalf("%d wait, and %d are listed", s.Waiting, len(s.Waiters))
		}
		join(1, mostListed+1)
		if s := notice(); len(s.Waiters) != 0 || s.Waiting <= mostListed || len(s.Holders) != 1 {
			t.Fatalf("%d wait for %+v, and %d are listed", s.Waiting, s.Holders, len(s.Waiters))
		}
		if s := inspected(t, path); len(s.Waiters) < mostListed {
			t.Fatalf("Inspect lists only %d", len(s.Waiters))
		}
	})
}
