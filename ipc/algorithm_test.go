//go:build linux && !android && !portable

package ipc

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rwguard/rwguard/internal/dev/locktest"
	"github.com/rwguard/rwguard/internal/testproc"
)

// traced returns every semop that an agent makes while it does the given work,
// as the kernel saw it, in the notation "[mutex-1 access-1]".
func traced(t *testing.T, s setup, work func(*locktest.Agent)) []string {
	log := filepath.Join(t.TempDir(), "trace")
	agent := testproc.Command("agent", s.args()...)
	cmd := exec.Command(testproc.Tool(t, "strace"), append([]string{"-f", "-o", log, "-e", "trace=/^sem(timed)?op", "-e", "signal=none"}, agent.Args...)...)
	cmd.Env = agent.Env
	a := locktest.NewAgent(t, testproc.Start(t, cmd))
	work(a)
	a.Finish()
	text, err := os.ReadFile(log)
	check(t, err)

	op := regexp.MustCompile(`\{(?:sem_num=)?(\d+), (?:sem_op=)?(-?\d+), ([^}]*)\}`)
	var calls []string
	for row := range strings.Lines(string(text)) {
		var ops []string
		found := op.FindAllStringSubmatch(row, -1)
		for _, m := range found {
			if name, ok := map[string]string{"0": "mutex", "1": "access"}[m[1]]; ok && strings.Contains(m[3], "SEM_UNDO") {
				ops = append(ops, strings.Replace(name+"+"+m[2], "+-", "-", 1))
			}
		}
		// The others are bookkeeping, or lack undo and so fail the comparison.
		if len(ops) > 0 && len(ops) == len(found) {
			calls = append(calls, "["+strings.Join(ops, " ")+"]")
		}
	}
	return calls
}

func readThenWrite(a *locktest.Agent) {
	a.Hold(locktest.Read)
	a.Unlock()
	a.Hold(locktest.Write)
	a.Unlock()
}

func TestStepwiseMakesExactlyThePapersOperations(t *testing.T) {
	got := traced(t, newSetup(t, Stepwise, 3), readThenWrite)
	want := []string{
		"[access-1]", "[access+1]",
		"[mutex-1]", "[access-1]", "[access-1]", "[access-1]",
		"[access+1]", "[access+1]", "[access+1]", "[mutex+1]",
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got  %v\nwant %v", got, want)
	}
}

func TestIdleFIFOTakesOneSemopEachWay(t *testing.T) {
	got := traced(t, newSetup(t, FIFO, 0), readThenWrite)
	want := []string{
		"[mutex-1 mutex+1 access-1]", "[access+1]",
		"[mutex-1 access-32767]", "[access+32767 mutex+1]",
	}
	if !slices.Equal(got, want) {
		t.Fatalf("got  %v\nwant %v", got, want)
	}
}

func TestIdleLockDoesNotAllocate(t *testing.T) {
	l, ctx := newSetup(t, FIFO, 0).mustOpen(t), t.Context()
	if n := testing.AllocsPerRun(100, func() {
		check(t, l.RLock(ctx))
		check(t, l.RUnlock())
		check(t, l.Lock(ctx))
		check(t, l.Unlock())
	}); n != 0 {
		t.Fatalf("%v allocations", n)
	}
}

func TestHalfFinishedStepwiseWriterReturnsItsPermits(t *testing.T) {
	for name, leave := range map[string]func(*locktest.Agent){"cancelled": (*locktest.Agent).GiveUp, "killed": (*locktest.Agent).Kill} {
		t.Run(name, func(t *testing.T) {
			s := newSetup(t, Stepwise, 4)
			readers, writer := []*locktest.Agent{s.spawn(t), s.spawn(t)}, s.spawn(t)
			for _, r := range readers {
				r.Hold(locktest.Read)
			}
			writer.Request(locktest.Write)
			s.awaitWaiting(t, 1)
			if taken := s.status(t).Taken; taken != 4 {
				t.Fatalf("%d permits are out, want the readers' 2 and the writer's 2", taken)
			}
			leave(writer)
			values, err := s.set(t).Values()
			check(t, err)
			if values[mutex] != 1 || values[access] != 2 {
				t.Fatalf("mutex = %d and access = %d, want 1 and 2", values[mutex], values[access])
			}
		})
	}
}

func TestReaderLimitIsTheCallersOwn(t *testing.T) {
	free := newSetup(t, 0, 0)
	limited := setup{free.name, 0, 2}
	first, second, third, unlimited := limited.spawn(t), limited.spawn(t), limited.spawn(t), free.spawn(t)
	first.Hold(locktest.Read)
	second.Hold(locktest.Read)
	third.WantBusy(locktest.Read)
	unlimited.WantFree(locktest.Read)

	third.Request(locktest.Read)
	free.awaitWaiting(t, 1)
	unlimited.WantBusy(locktest.Read) // it would pass a waiter
	third.GiveUp()
	unlimited.WantFree(locktest.Read)

	third.Request(locktest.Read)
	free.awaitWaiting(t, 1)
	first.Kill()
	third.Granted()
	third.Kill()
	second.Unlock()
	unlimited.WantFree(locktest.Write)
}

func TestLimitThatStepwiseCannotKeepIsRefused(t *testing.T) {
	s := newSetup(t, Stepwise, 8)
	limited := setup{s.name, 0, 1}
	early := limited.mustOpen(t)
	check(t, s.set(t).Remove())
	s.spawn(t)
	wantError(t, early.TryRLock(), ErrPolicy)
	_, err := limited.open()
	wantError(t, err, ErrPolicy)
}
