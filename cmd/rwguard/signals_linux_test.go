//go:build !android

package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/testproc"
)

// lastSignal follows other signals through rwguard, and shows up a copy that should not have come.
const lastSignal = unix.SIGXFSZ

var relayed = []syscall.Signal{
	unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM, unix.SIGABRT, unix.SIGWINCH, unix.SIGSEGV,
}

// signalsRole says its pid, then each signal that it gets, until its input ends.
func signalsRole([]string) error {
	signals := make(chan os.Signal, 100)
	for _, sig := range append(relayed, lastSignal) {
		signal.Notify(signals, sig)
	}
	fmt.Println("pid", os.Getpid())
	go func() {
		for sig := range signals {
			fmt.Println("got", unix.SignalName(sig.(syscall.Signal)))
		}
	}()
	_, err := io.Copy(io.Discard, os.Stdin)
	return err
}

func ownGroup(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

func children(pid int) (pids []int) {
	// The kernel's own lists, where it has them, save a look at every process.
	candidates := procfs.PIDs()
	if lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid)); lists != nil {
		candidates = nil
		for _, list := range lists {
			text, _ := os.ReadFile(list)
			for word := range strings.FieldsSeq(string(text)) {
				child, _ := strconv.Atoi(word)
				candidates = append(candidates, child)
			}
		}
	}
	for _, other := range candidates {
		if parent, _ := strconv.Atoi(procfs.Status(other)("PPid")); parent == pid {
			pids = append(pids, other)
		}
	}
	return pids
}

// sentinelOf waits until rwguard stands in for its command, and returns the pid of its one cat.
// It returns 0 where no sentinel can work.
func sentinelOf(t *testing.T, pid int) (sentinel int) {
	t.Helper()
	if testproc.Portable {
		return 0
	}
	testproc.Eventually(t, "rwguard has one sentinel", func() bool {
		cats := slices.DeleteFunc(children(pid), func(child int) bool { return procfs.Status(child)("Name") != "cat" })
		sentinel = slices.Max(append(cats, 0))
		return len(cats) == 1
	})
	if !testproc.SeesPendingSignals() {
		return 0
	}
	return sentinel
}

// awaitReplacement waits until rwguard has dealt with a signal that its sentinel had too.
// No later signal can show that: it may pass the first, on another thread.
func awaitReplacement(t *testing.T, sentinel int) {
	t.Helper()
	testproc.Eventually(t, "the sentinel is replaced", func() bool { return sentinel == 0 || unix.Kill(sentinel, 0) != nil })
}

func (s site) startListener() (p *testproc.Proc, command int) {
	p = s.start(guarded("write f", "signals"), ownGroup)
	fmt.Sscanf(p.Receive(), "pid %d", &command)
	sentinelOf(s.t, p.PID())
	return p, command
}

func awaitState(t *testing.T, pid int, stopped bool) {
	t.Helper()
	testproc.Eventually(t, fmt.Sprintf("%d has stopped: %v", pid, stopped), func() bool {
		return testproc.Stopped(pid) == stopped
	})
}

func wantKilledBy(t *testing.T, p *testproc.Proc, sig syscall.Signal) {
	t.Helper()
	if testproc.Portable && !slices.Contains([]syscall.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGTERM, unix.SIGKILL}, sig) {
		if p.End().ExitCode() != 128+int(sig) { // Go's own API cannot die of the others
			t.Fatalf("%v, want the status of %v; it said: %s", p.End(), sig, p.Errors())
		}
	} else if status := p.End().Sys().(syscall.WaitStatus); !status.Signaled() || status.Signal() != sig {
		t.Fatalf("%v, want death by %v; it said: %s", p.End(), sig, p.Errors())
	}
}

func TestSignalsReachTheCommandOnceAndTheLockLasts(t *testing.T) {
	testproc.NeedPendingSignals(t)
	atEachSite(t, func(t *testing.T, s site) {
		p, _ := s.startListener()
		for _, sig := range relayed {
			sentinel := sentinelOf(t, p.PID())
			for _, target := range []int{p.PID(), -p.PID(), -p.PID(), p.PID()} {
				// Held back by the stop, a second copy cannot merge with the first.
				check(t, unix.Kill(p.PID(), unix.SIGSTOP))
				awaitState(t, p.PID(), true)
				check(t, unix.Kill(target, sig))
				if target < 0 {
					p.Expect("got " + unix.SignalName(sig))
				}
				check(t, unix.Kill(p.PID(), unix.SIGCONT))
				if target > 0 {
					p.Expect("got " + unix.SignalName(sig))
				} else {
					awaitReplacement(t, sentinel)
					sentinel = sentinelOf(t, p.PID())
				}
				check(t, unix.Kill(p.PID(), lastSignal))
				p.Expect("got " + unix.SignalName(lastSignal))
			}
		}
		s.wantBusy()
		helpers := children(p.PID())
		p.Finish()
		s.wantFree()
		for _, pid := range helpers {
			if unix.Kill(pid, 0) == nil {
				t.Errorf("process %d is left", pid)
			}
		}
	})
}

func TestSignalsForRwguardAloneAreRelayed(t *testing.T) {
	s := newSite(t, "auto")
	p, _ := s.startListener()
	for _, sig := range relayed {
		check(t, p.Process.Signal(sig))
		p.Expect("got " + unix.SignalName(sig))
	}
	s.wantBusy()
	p.Finish()
}

func TestSignalDuringTheWaitRunsNothingAndLeavesTheQueue(t *testing.T) {
	atEachSite(t, func(t *testing.T, s site) {
		holder := s.hold("read f")
		for _, sig := range []syscall.Signal{unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT, unix.SIGUSR1} {
			waiter := s.start(exec.Command("env", "--default-signal", rwguard, "write", "f", "--", "echo", "ran"))
			s.awaitWaiting(1)
			check(t, waiter.Process.Signal(sig))
			wantKilledBy(t, waiter, sig)
			if out := waiter.Rest(); out != nil || waiter.Errors() != "" {
				t.Fatal(out, waiter.Errors())
			}
			s.wantStatus(0, bystander("read -n f"))
		}

		deaf := s.start(exec.Command("sh", "-c", "trap '' HUP; exec rwguard write f -- echo ran"))
		s.awaitWaiting(1)
		check(t, deaf.Process.Signal(unix.SIGHUP))
		holder.Finish()
		deaf.Expect("ran")
		deaf.Finish()
	})
}

func TestSignalThatWasBlockedWaitsForTheCommand(t *testing.T) {
	testproc.NotPortable(t, "a signal mask")
	testproc.NeedPendingSignals(t)
	s := newSite(t, "auto")
	holder := s.hold("write f")
	waiter := s.start(exec.Command("env", "--block-signal=TERM,USR1", rwguard, "write", "f", "--", "cat"))
	s.awaitWaiting(1)
	check(t, waiter.Process.Signal(unix.SIGTERM))
	check(t, waiter.Process.Signal(unix.SIGUSR1))
	holder.Finish()
	testproc.Eventually(t, "both are pending in the command", func() bool {
		return slices.ContainsFunc(children(waiter.PID()), func(pid int) bool {
			pending, _ := strconv.ParseUint(procfs.Status(pid)("ShdPnd"), 16, 64)
			return pending == 1<<(unix.SIGTERM-1)|1<<(unix.SIGUSR1-1)
		})
	})
	waiter.Finish()
}

func TestStopOfTheJobStopsBothAndStopOfTheCommandDoesNot(t *testing.T) {
	s := newSite(t, "auto")
	p, command := s.startListener()
	for _, target := range []int{p.PID(), -p.PID(), p.PID()} {
		testproc.Eventually(t, "the command stops", func() bool {
			// A stop that follows a SIGCONT too closely is dropped.
			return testproc.Stopped(command) || unix.Kill(target, unix.SIGTSTP) != nil
		})
		awaitState(t, p.PID(), true)
		check(t, unix.Kill(target, unix.SIGCONT))
		awaitState(t, command, false)
		check(t, unix.Kill(p.PID(), lastSignal))
		p.Expect("got " + unix.SignalName(lastSignal))
		if testproc.Portable {
			// Without the sentinel, rwguard also drops a stop that has reached the command through
			// the group, and repeating it ends with the command's stop. No event marks the end of that time.
			time.Sleep(50 * time.Millisecond)
		}
	}
	check(t, unix.Kill(command, unix.SIGSTOP))
	awaitState(t, command, true)
	check(t, unix.Kill(command, unix.SIGCONT))
	p.Finish()
}

func TestJobsSignalReachesAGroupThatTheCommandMade(t *testing.T) {
	testproc.NeedPendingSignals(t)
	s := newSite(t, "auto")
	listener := testproc.Command("signals")
	cmd := exec.Command(rwguard, "write", "f", "--", testproc.Tool(t, "timeout"), "1h", listener.Path)
	cmd.Env = listener.Env
	p := s.start(cmd, ownGroup)
	p.Receive()
	sentinelOf(t, p.PID())
	check(t, unix.Kill(-p.PID(), unix.SIGWINCH)) // which timeout does not pass on
	p.Expect("got SIGWINCH")
	p.Finish()
}

func TestUnreadMessagesDoNotEndTheJob(t *testing.T) {
	s := newSite(t, "auto")
	r, w, err := os.Pipe()
	check(t, err)
	defer w.Close()
	r.Close()
	cmd := guarded("write -v f", "hold")
	cmd.Stderr = w
	check(t, s.prepare(cmd).Run())
}

// withBackgroundChild leaves a child that lives until the input ends.
const withBackgroundChild = `exec 3<&0; cat <&3 & echo $$; `

func TestDaemonDoesNotKeepTheLock(t *testing.T) {
	atEachSite(t, func(t *testing.T, s site) {
		p := s.start(exec.Command(rwguard, "write", "f", "-c", withBackgroundChild+"exit 1"))
		p.End()
		s.wantFree()
	})
}

func TestChildOfAKilledCommandKeepsTheLock(t *testing.T) {
	atEachSite(t, func(t *testing.T, s site) {
		p := s.start(exec.Command(rwguard, "write", "f", "-c", withBackgroundChild+"kill -KILL $$"))
		wantKilledBy(t, p, unix.SIGKILL)
		s.wantBusy()
		if out, _ := s.wantStatus(0, exec.Command(rwguard, "status", "f")); testproc.SeesHolders() {
			wantText(t, out, "write (inherited): ")
		}
		next := s.start(guarded("write f", "hold"))
		s.awaitWaiting(1)
		p.CloseInput()
		next.Expect("in")
		next.Finish()
	})
}

func TestNextEntersWhenWrapperAndCommandAreKilled(t *testing.T) {
	atEachSite(t, func(t *testing.T, s site) {
		p, _ := s.startListener()
		next := s.start(guarded("write f", "hold"))
		s.awaitWaiting(1)
		check(t, unix.Kill(-p.PID(), unix.SIGKILL))
		next.Expect("in")
		next.Finish()
	})
}

func TestProcessThatOutlivedTheHoldQueues(t *testing.T) {
	atEachSite(t, func(t *testing.T, s site) {
		p := s.start(exec.Command(rwguard, "write", "f", "-c", `exec 3<&0; (read go <&3; rwguard write f -- echo ran) &`))
		p.End()
		holder := s.hold("write f")
		p.Send("go")
		s.awaitWaiting(1)
		holder.Finish()
		p.Expect("ran")
		p.Rest()
	})
}

func TestWritersEnterInOrder(t *testing.T) {
	testproc.NeedSemaphores(t)
	s := newSite(t, "auto")
	holder := s.hold("write f")
	var writers []*testproc.Proc
	for i := 1; i <= 5; i++ {
		writers = append(writers, s.start(exec.Command(rwguard, "write", "f", "-c", fmt.Sprintf("printf %d >>f", i))))
		s.awaitWaiting(i)
	}
	holder.Finish()
	for _, w := range writers {
		w.Finish()
	}
	if order, _ := os.ReadFile(s.path("f")); string(order) != "12345" {
		t.Fatalf("%s", order)
	}
}

func TestMaxReadersLimitsJobs(t *testing.T) {
	testproc.NeedSemaphores(t)
	s := newSite(t, "auto")
	first, second := s.hold("read --max-readers 2 f"), s.hold("read --max-readers 2 f")
	third := s.start(guarded("read --max-readers 2 f", "hold"))
	s.awaitWaiting(1)
	first.Finish()
	third.Expect("in")
	second.Finish()
	third.Finish()
}

func TestAsFirstProcessOfAContainer(t *testing.T) {
	s := newSite(t, "auto")
	if s.start(exec.Command("sh", "-c", "kill $$"), testproc.Unshared(t, unix.CLONE_NEWPID)).End().ExitCode() != 0 {
		testproc.Lacking(t, "a kernel that shields a container's first process from signals")
	}
	p := s.start(exec.Command(rwguard, "write", "f", "--", "sh", "-c", "echo in; exec cat"), testproc.Unshared(t, unix.CLONE_NEWPID))
	p.Expect("in")
	check(t, p.Process.Signal(unix.SIGTERM))
	if status := p.End().ExitCode(); status != 128+int(unix.SIGTERM) {
		t.Fatal(p.End(), p.Errors())
	}
}

func TestGCAndLeaks(t *testing.T) {
	testproc.NeedSemaphores(t)
	if !testproc.Isolate(t) {
		return
	}
	inNewDirectory(t)
	for i := range 20 {
		wantStatus(t, 0, bystander(fmt.Sprint("write ", i)))
	}
	inUse, killed := hold(t, "write f"), hold(t, "write g")
	killed.Kill()
	for _, want := range []string{"removed 1 unused semaphore set\n", "removed 0 unused semaphore sets\n"} {
		if out, _ := wantStatus(t, 0, exec.Command(rwguard, "gc")); out != want {
			t.Fatal(out)
		}
	}
	if n := testproc.SemaphoreSets(t); n != 1 {
		t.Fatalf("%d sets", n)
	}
	inUse.Finish()

	check(t, os.WriteFile("/proc/sys/kernel/sem", []byte("32000 1024000000 500 0"), 0))
	_, said := wantStatus(t, 0, guarded("write -v f", "hold"))
	wantText(t, said, "backend flock (", "SEMMNI")
	_, said = wantStatus(t, exitFailure, guarded("write --backend sysv f", "hold"))
	wantText(t, said, "SEMMNI", "rwguard gc")
	if n := testproc.SemaphoreSets(t); n != 0 {
		t.Fatalf("%d sets", n)
	}
}
