//go:build compat && linux

package compat

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/dev/cmdtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

// In another queue, nothing but the waiting file keeps a reader behind a writer.
func TestWaitingFileIsMinded(t *testing.T) {
	against(t, sinceFormat(3), func(t *testing.T, a, b cmdtest.User) {
		b.Backend = map[string]string{"sysv": "flock", "flock": "sysv"}[a.Backend]
		makeData(a)
		turnstile := filepath.Join(a.Dir, ".f.rwguard-waiting")
		for name, w := range ways {
			first := b.Hold("read f")
			writer := a.Queue("write f", "f", 1)
			testproc.Eventually(t, "the writer waits for the file", func() bool { return flockWaiters(filepath.Join(a.Dir, "f")) == 1 })
			// After so long a wait, the next window for readers is minutes away.
			check(t, os.Chtimes(turnstile, time.Time{}, time.Now().Add(-730*time.Second)))

			last := ask(b, w.read)
			testproc.Eventually(t, "a reader waits at the turnstile by "+name, func() bool { return flockWaiters(turnstile) == 1 })
			first.Finish()
			writer.Expect("in")
			writer.Finish()
			last.Expect("in")
			last.Finish()
			b.Shell("test ! -e .f.rwguard-waiting")
		}
	})
}

func TestWaitingFileOfTheDeadIsCleared(t *testing.T) {
	against(t, sinceFormat(3), func(t *testing.T, a, b cmdtest.User) {
		b.Backend = map[string]string{"sysv": "flock", "flock": "sysv"}[a.Backend]
		makeData(a)
		reader := b.Hold("read f")
		writer := a.Ask("write f")
		testproc.Eventually(t, "the writer waits for the file", func() bool { return flockWaiters(filepath.Join(a.Dir, "f")) == 1 })
		writer.Kill()
		b.Shell("test -e .f.rwguard-waiting")
		b.Run("read f", entered)
		b.Shell("test ! -e .f.rwguard-waiting")
		reader.Finish()
		a.Try("write f", entered) // which clears the set of the dead
	})
}

// flockWaiters asks the kernel, where status would also count those in the queues.
func flockWaiters(path string) int { return testproc.Waiting(path, -1) }
