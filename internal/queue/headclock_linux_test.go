//go:build !android

package queue

import (
	"context"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath/fspathtest"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestHeadHasWaitedOnlyWhileItWaits(t *testing.T) {
	testproc.NeedRangeLocks(t)
	for _, end := range []string{"granted", "cancelled"} {
		t.Run(end, func(t *testing.T) {
			target := *fspathtest.New(t, "")
			sharing := perm.Sharing{Target: &target}
			wantUnknown := func(when string) {
				t.Helper()
				if waited, known := HeadHasWaited(sharing); known {
					t.Fatalf("%s, the head has waited for %v", when, waited)
				}
			}
			wantUnknown("without side files")
			reader, err := mustOpen(t, target, Config{NoSysV: true}).Enter(t.Context(), filelock.Shared, Wait)
			testproc.Check(t, err)
			wantUnknown("without a writer")

			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			q := mustOpen(t, target, Config{NoSysV: true})
			ended := make(chan error, 1)
			began := time.Now()
			go func() {
				turn, err := q.Enter(ctx, filelock.Exclusive, Wait)
				if err == nil {
					t.Cleanup(func() { testproc.Check(t, turn.Leave(filelock.Exclusive)) })
				}
				ended <- err
			}()
			var waited time.Duration
			testproc.Eventually(t, "the writer's wait is known, and grows", func() (known bool) {
				waited, known = HeadHasWaited(sharing)
				return known && waited > 4*postAfter
			})
			if most := time.Since(began) + time.Millisecond; waited > most { // the start is rounded down
				t.Fatalf("it has waited for %v of %v", waited, most)
			}

			if end == "cancelled" {
				cancel()
				testproc.WantError(t, <-ended, context.Canceled)
				wantUnknown("after the writer has given up")
				testproc.Check(t, reader.Leave(filelock.Shared))
				return
			}
			testproc.Check(t, reader.Leave(filelock.Shared))
			testproc.Check(t, <-ended)
			wantUnknown("with the writer inside")
		})
	}
}
