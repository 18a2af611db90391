//go:build !android

package main

import (
	"context"
	"os/exec"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

// Messages find the holder's command in other ways than status does.
func TestAgeInANoticeLeavesOutTheWait(t *testing.T) {
	testproc.NeedHolders(t)
	t.Log("the kernel lists children:", procfs.ListsChildren())
	onEachBackend(t, func(t *testing.T) {
		first := hold(t, "write f")
		second := testproc.Start(t, guarded("write f", "hold"))
		awaitWaiter(t)
		const ticks = 50 * time.Millisecond // of the clock that dates processes
		testproc.Eventually(t, "the clock moves", func() bool { return procfs.Age(second.PID()) > 2*ticks })
		released := time.Now()
		first.Finish()
		second.Expect("in")
		wantAge := func() {
			t.Helper()
			s := noticeOf(t, "f")
			if len(s.Holders) != 1 || s.Holders[0].Started.Before(released.Add(-ticks)) || s.Holders[0].Started.After(time.Now()) {
				t.Fatalf("released at %v, then %+v", released, s)
			}
		}
		wantAge()
		// Now the command's pid is no longer among the latest.
		wantStatus(t, 0, exec.Command("sh", "-c", "for _ in $(seq 130); do (:); done"))
		wantAge()
		second.Finish()
	})
}

func noticeOf(t *testing.T, path string) (s rwfile.Status) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := rwfile.Lock(ctx, path, rwfile.WithWaitNotice(0, func(told rwfile.Status) {
		s = told
		cancel()
	}))
	testproc.WantError(t, err, context.Canceled)
	return s
}
