//go:build !android

package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

// marker follows other signals through rwguard, so that a test knows when all have arrived.
const marker = unix.SIGXFSZ

var relayed = []syscall.Signal{
	unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGALRM, unix.SIGABRT, unix.SIGWINCH,
}

// signalsRole says its pid, then each signal that it gets, until its input ends.
// Its arguments name signals to catch beside the usual ones.
func signalsRole(more []string) error {
	signals := make(chan os.Signal, 100)
	for _, sig := range append(relayed, marker) {
		signal.Notify(signals, sig)
	}
	for _, name := range more {
		signal.Notify(signals, unix.SignalNum(name))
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
	for _, other := range procfs.PIDs() {
		if procfs.Status(other)("PPid") == strconv.Itoa(pid) {
			pids = append(pids, other)
		}
	}
	return pids
}

// awaitRelay waits until rwguard stands in for its command; catching SIGTTOU comes last.
func awaitRelay(t *testing.T, pid int) {
	t.Helper()
	testproc.Eventually(t, "rwguard relays signals", func() bool {
		caught, _ := strconv.ParseUint(procfs.Status(pid)("SigCgt"), 16, 64)
		return caught&(1<<(unix.SIGTTOU-1)) != 0
	})
}

func startListener(t *testing.T, moreSignals ...string) (p *testproc.Proc, command int) {
	p = testproc.Start(t, guarded("write f", "signals", moreSignals...), ownGroup)
	fmt.Sscanf(p.Receive(), "pid %d", &command)
	awaitRelay(t, p.PID())
	return p, command
}

func awaitState(t *testing.T, pid int, stopped bool) {
	t.Helper()
	testproc.Eventually(t, fmt.Sprintf("%d has stopped: %v", pid, stopped), func() bool {
		return isStopped(pid) == stopped
	})
}

func isStopped(pid int) bool { return strings.HasPrefix(procfs.Status(pid)("State"), "T") }

func awaitWaiting(t *testing.T, n int) {
	t.Helper()
	testproc.Eventually(t, fmt.Sprintf("%d wait", n), func() bool {
		s, _ := rwfile.Inspect("f")
		return s.Waiting == n
	})
}

func wantKilledBy(t *testing.T, p *testproc.Proc, sig syscall.Signal) {
	t.Helper()
	if status := p.End().Sys().(syscall.WaitStatus); !status.Signaled() || status.Signal() != sig {
		t.Fatalf("%v, want death by %v; it said: %s", p.End(), sig, p.Errors())
	}
}

func TestSignalsReachTheCommandOnceAndTheLockLasts(t *testing.T) {
	onEachBackend(t, func(t *testing.T) {
		p, _ := startListener(t)
		for _, sig := range relayed {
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
				}
				for range 2 { // the first may overtake sig
					check(t, unix.Kill(p.PID(), marker))
					p.Expect("got " + unix.SignalName(marker))
				}
			}
		}
		wantBusy(t)
		helpers := children(p.PID())
		p.Finish()
		wantFree(t)
		for _, pid := range helpers {
			if unix.Kill(pid, 0) == nil {
				t.Errorf("process %d is left", pid)
			}
		}
	})
}

func TestSignalDuringTheWaitRunsNothingAndLeavesTheQueue(t *testing.T) {
	onEachBackend(t, func(t *testing.T) {
		holder := hold(t, "read f")
		for _, sig := range []syscall.Signal{unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT, unix.SIGUSR1} {
			waiter := testproc.Start(t, exec.Command("env", "--default-signal", rwguard, "write", "f", "--", "echo", "ran"))
			awaitWaiting(t, 1)
			check(t, waiter.Process.Signal(sig))
			wantKilledBy(t, waiter, sig)
			if out := waiter.Rest(); out != nil || waiter.Errors() != "" {
				t.Fatal(out, waiter.Errors())
			}
			wantStatus(t, 0, guarded("read -n f", "hold"))
		}

		deaf := testproc.Start(t, exec.Command("sh", "-c", "trap '' HUP; exec rwguard write f -- echo ran"))
		awaitWaiting(t, 1)
		check(t, deaf.Process.Signal(unix.SIGHUP))
		holder.Finish()
		deaf.Expect("ran")
		deaf.Finish()
	})
}

func TestStopOfTheJobStopsBothAndStopOfTheCommandDoesNot(t *testing.T) {
	inNewDirectory(t)
	p, command := startListener(t)
	for _, target := range []int{p.PID(), -p.PID(), p.PID()} {
		testproc.Eventually(t, "the command stops", func() bool {
			// A stop that follows a SIGCONT too closely is dropped.
			return isStopped(command) || unix.Kill(target, unix.SIGTSTP) != nil
		})
		awaitState(t, p.PID(), true)
		check(t, unix.Kill(target, unix.SIGCONT))
		awaitState(t, command, false)
		check(t, unix.Kill(p.PID(), marker))
		p.Expect("got " + unix.SignalName(marker))
	}
	check(t, unix.Kill(command, unix.SIGSTOP))
	awaitState(t, command, true)
	check(t, unix.Kill(command, unix.SIGCONT))
	p.Finish()
}

func TestJobsSignalReachesAGroupThatTheCommandMade(t *testing.T) {
	inNewDirectory(t)
	listener := testproc.Command("signals")
	cmd := exec.Command(rwguard, "write", "f", "--", testproc.Tool(t, "timeout"), "1h", listener.Path)
	cmd.Env = listener.Env
	p := testproc.Start(t, cmd, ownGroup)
	p.Receive()
	awaitRelay(t, p.PID())
	check(t, unix.Kill(-p.PID(), unix.SIGWINCH)) // which timeout does not pass on
	p.Expect("got SIGWINCH")
	p.Finish()
}

func TestUnreadMessagesDoNotEndTheJob(t *testing.T) {
	inNewDirectory(t)
	r, w, err := os.Pipe()
	check(t, err)
	defer w.Close()
	r.Close()
	cmd := guarded("write -v f", "hold")
	cmd.Stderr = w
	check(t, cmd.Run())
}

// awaitTidying signals the witness alone and waits until rwguard has noticed,
// which takes it at least a second of being awake.
func awaitTidying(t *testing.T, pid, command int) {
	t.Helper()
	var others []int
	testproc.Eventually(t, "there is one witness", func() bool {
		others = slices.DeleteFunc(children(pid), func(child int) bool { return child == command })
		return len(others) == 1
	})
	check(t, unix.Kill(others[0], unix.SIGTERM))
	testproc.Eventually(t, "the witness is replaced", func() bool { return !slices.Contains(children(pid), others[0]) })
}

func TestSignalForTheWitnessAloneIsForgotten(t *testing.T) {
	inNewDirectory(t)
	p, command := startListener(t)
	awaitTidying(t, p.PID(), command)
	check(t, p.Process.Signal(unix.SIGTERM))
	p.Expect("got SIGTERM")
	p.Finish()
}

// Remembered, it would make rwguard stop with a command that somebody stops, and continues, alone.
func TestDeclinedStopIsForgotten(t *testing.T) {
	inNewDirectory(t)
	p, command := startListener(t, "SIGTSTP")
	check(t, p.Process.Signal(unix.SIGTSTP))
	p.Expect("got SIGTSTP")
	for range 2 { // the first may end just as the request comes of age
		awaitTidying(t, p.PID(), command)
	}
	check(t, unix.Kill(command, unix.SIGSTOP))
	awaitState(t, command, true)
	awaitTidying(t, p.PID(), command)
	check(t, unix.Kill(command, unix.SIGCONT))
	p.Finish()
}

// withBackgroundChild leaves a child that lives until the input ends.
const withBackgroundChild = `exec 3<&0; cat <&3 & echo $$; `

func TestDaemonDoesNotKeepTheLock(t *testing.T) {
	onEachBackend(t, func(t *testing.T) {
		p := testproc.Start(t, exec.Command(rwguard, "write", "f", "-c", withBackgroundChild+"exit 1"))
		p.End()
		wantFree(t)
	})
}

func TestChildOfAKilledCommandKeepsTheLock(t *testing.T) {
	onEachBackend(t, func(t *testing.T) {
		p := testproc.Start(t, exec.Command(rwguard, "write", "f", "-c", withBackgroundChild+"kill -KILL $$"))
		wantKilledBy(t, p, unix.SIGKILL)
		wantBusy(t)
		out, _ := wantStatus(t, 0, exec.Command(rwguard, "status", "f"))
		wantText(t, out, "write (inherited): ")
		next := testproc.Start(t, guarded("write f", "hold"))
		awaitWaiting(t, 1)
		p.CloseInput()
		next.Expect("in")
		next.Finish()
	})
}

func TestNextEntersWhenWrapperAndCommandAreKilled(t *testing.T) {
	onEachBackend(t, func(t *testing.T) {
		p, _ := startListener(t)
		next := testproc.Start(t, guarded("write f", "hold"))
		awaitWaiting(t, 1)
		check(t, unix.Kill(-p.PID(), unix.SIGKILL))
		next.Expect("in")
		next.Finish()
	})
}

func TestProcessThatOutlivedTheHoldQueues(t *testing.T) {
	onEachBackend(t, func(t *testing.T) {
		p := testproc.Start(t, exec.Command(rwguard, "write", "f", "-c", `exec 3<&0; (read go <&3; rwguard write f -- echo ran) &`))
		p.End()
		holder := hold(t, "write f")
		p.Send("go")
		awaitWaiting(t, 1)
		holder.Finish()
		p.Expect("ran")
		p.Rest()
	})
}

func TestWritersEnterInOrder(t *testing.T) {
	inNewDirectory(t)
	holder := hold(t, "write f")
	var writers []*testproc.Proc
	for i := 1; i <= 5; i++ {
		writers = append(writers, testproc.Start(t, exec.Command(rwguard, "write", "f", "-c", fmt.Sprintf("printf %d >>f", i))))
		awaitWaiting(t, i)
	}
	holder.Finish()
	for _, w := range writers {
		w.Finish()
	}
	if order, _ := os.ReadFile("f"); string(order) != "12345" {
		t.Fatalf("%s", order)
	}
}

func TestMaxReadersLimitsJobs(t *testing.T) {
	inNewDirectory(t)
	first, second := hold(t, "read --max-readers 2 f"), hold(t, "read --max-readers 2 f")
	third := testproc.Start(t, guarded("read --max-readers 2 f", "hold"))
	awaitWaiting(t, 1)
	first.Finish()
	third.Expect("in")
	second.Finish()
	third.Finish()
}

func TestAsFirstProcessOfAContainer(t *testing.T) {
	inNewDirectory(t)
	p := testproc.Start(t, exec.Command(rwguard, "write", "f", "--", "sh", "-c", "echo in; exec cat"), testproc.Unshared(t, unix.CLONE_NEWPID))
	p.Expect("in")
	check(t, p.Process.Signal(unix.SIGTERM))
	if status := p.End().ExitCode(); status != 128+int(unix.SIGTERM) {
		t.Fatal(p.End(), p.Errors())
	}
}

func TestGCAndLeaks(t *testing.T) {
	if !testproc.Isolate(t) {
		return
	}
	inNewDirectory(t)
	for i := range 20 {
		wantStatus(t, 0, guarded(fmt.Sprint("write ", i), "hold"))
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
