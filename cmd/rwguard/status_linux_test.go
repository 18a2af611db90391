//go:build !android

package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

func TestAgeOfAHoldLeavesOutTheWait(t *testing.T) {
	testproc.NeedHolders(t)
	onEachBackend(t, func(t *testing.T) {
		first := hold(t, "write f")
		second := testproc.Start(t, guarded("write f", "hold"))
		var s rwfile.Status
		testproc.Eventually(t, "the waiter is seen", func() bool {
			s, _ = rwfile.Inspect("f")
			return len(s.Waiters) == 1
		})
		arrived := s.Waiters[0].Started
		const ticks = 50 * time.Millisecond // of the clock that dates processes
		testproc.Eventually(t, "the clock moves", func() bool { return procfs.Age(second.PID()) > 2*ticks })
		first.Finish()
		second.Expect("in")
		s, err := rwfile.Inspect("f")
		check(t, err)
		if arrived.IsZero() || len(s.Holders) != 1 || s.Holders[0].Started.Sub(arrived) < ticks || s.Holders[0].Started.After(time.Now()) {
			t.Fatalf("arrived at %v, then %+v", arrived, s)
		}
		second.Finish()
	})
}

// BenchmarkStatusInACrowd runs status among 1,000 processes, of which 200 wait.
func BenchmarkStatusInACrowd(b *testing.B) {
	const processes, waiters = 1000, 200
	testproc.NeedHolders(b)
	holders := []struct {
		name, script string
		descriptors  int // that a bystander has open
	}{
		{"taker", `exec "$0" write f -c 'echo in; exec cat'`, 0},
		{"heir", `exec 9>>f; "$0" write --fd 9; echo in; exec cat`, 0},
		{"heir beside many descriptors", `exec 9>>f; "$0" write --fd 9; echo in; exec cat`, 15000},
	}
	for range processes - waiters {
		startIdle(b, exec.Command("sleep", "3600"))
	}
	for _, backend := range backends {
		for _, h := range holders {
			b.Run(backend+"/"+h.name, func(b *testing.B) {
				b.Setenv("RWGUARD_BACKEND", backend)
				b.Chdir(testproc.TempDir(b))
				holder := testproc.Start(b, exec.Command("sh", "-c", h.script, quick))
				holder.Expect("in")
				var queue []*exec.Cmd
				for range waiters {
					queue = append(queue, startIdle(b, exec.Command(quick, "write", "f", "--", "true")))
				}
				testproc.Eventually(b, "all wait", func() bool { return waitersOf("f") == waiters })
				keepOpen(b, h.descriptors) // only now, since each waiter looks through its ancestors' descriptors
				var cpu time.Duration      // which says more than the wall clock on a busy machine
				for b.Loop() {
					status := exec.Command(quick, "status", "f")
					out, err := status.Output()
					if n := strings.Count(string(out), "\nwaiter:"); err != nil || n != waiters {
						b.Fatalf("%d waiters, %v", n, err)
					}
					cpu += status.ProcessState.UserTime() + status.ProcessState.SystemTime()
				}
				b.ReportMetric(cpu.Seconds()*1000/float64(b.N), "cpu-ms/op")
				holder.Finish()
				for _, cmd := range queue {
					testproc.Check(b, cmd.Wait())
				}
			})
		}
	}
}

// BenchmarkStatusOfAllLocks runs status --all among 1,000 processes and 200 locks.
func BenchmarkStatusOfAllLocks(b *testing.B) {
	const processes, locks = 1000, 200
	const perHold = 3 // rwguard, its sentinel and its command
	testproc.NeedHolders(b)
	for range processes - perHold*locks {
		startIdle(b, exec.Command("sleep", "3600"))
	}
	for _, backend := range backends {
		b.Run(backend, func(b *testing.B) {
			b.Setenv("RWGUARD_BACKEND", backend)
			b.Chdir(testproc.TempDir(b))
			var holders []*testproc.Proc
			for i := range locks {
				holder := testproc.Start(b, bystander(fmt.Sprintf("write %d.crowd", i)))
				holder.Expect("in")
				holders = append(holders, holder)
			}
			var cpu time.Duration
			for b.Loop() {
				status := exec.Command(quick, "status", "--all")
				out, err := status.Output()
				if n := strings.Count(string(out), ".crowd\n"); err != nil || n != locks {
					b.Errorf("%d locks, %v", n, err) // not fatal: the holders must end in order, to remove their semaphores
				}
				cpu += status.ProcessState.UserTime() + status.ProcessState.SystemTime()
			}
			b.ReportMetric(cpu.Seconds()*1000/float64(b.N), "cpu-ms/op")
			for _, holder := range holders {
				holder.Finish()
			}
		})
	}
}

// startIdle starts a process that needs no pipes, and ends it with the benchmark.
func startIdle(b *testing.B, cmd *exec.Cmd) *exec.Cmd {
	testproc.Check(b, cmd.Start())
	b.Cleanup(func() {
		_ = cmd.Process.Kill() // it may have ended
		_ = cmd.Wait()
	})
	return cmd
}

func keepOpen(b *testing.B, descriptors int) {
	for range descriptors {
		f, err := os.Open(".")
		if err != nil {
			testproc.Lacking(b, fmt.Sprint(descriptors, " descriptors"))
		}
		b.Cleanup(func() { f.Close() })
	}
}
