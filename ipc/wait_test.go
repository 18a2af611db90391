//go:build linux && !android && !portable

package ipc

import (
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/dev/locktest"
)

// noisyRole is an agent that, on SIGUSR1, runs children and signals each of its threads.
func noisyRole(args []string) error {
	begin := make(chan os.Signal, 1)
	signal.Notify(begin, unix.SIGUSR1)
	signal.Notify(make(chan os.Signal, 1), unix.SIGUSR2)
	go func() {
		<-begin
		for range 10 {
			exec.Command("true").Run()
			threads, _ := os.ReadDir("/proc/self/task")
			for _, thread := range threads {
				tid, _ := strconv.Atoi(thread.Name())
				for _, sig := range []unix.Signal{unix.SIGCHLD, unix.SIGUSR2, unix.SIGWINCH, unix.SIGPROF} {
					unix.Tgkill(os.Getpid(), tid, sig)
				}
			}
		}
		fmt.Println("noise made")
		<-begin
		fmt.Println(syscall.Setuid(os.Getuid()))
	}()
	return agentRole(args)
}

func deafRole(args []string) error {
	signal.Ignore()
	return agentRole(args)
}

func TestSignalsDoNotCostAWaiterItsPlace(t *testing.T) {
	s := newSetup(t, FIFO, 0)
	holder, first, second := s.spawn(t), s.spawnAs(t, "noisy"), s.spawn(t)
	holder.Hold(locktest.Write)
	first.Request(locktest.Write)
	s.awaitWaiting(t, 1)
	second.Request(locktest.Write)
	s.awaitWaiting(t, 2)

	check(t, first.Process.Signal(unix.SIGUSR1))
	first.Expect("noise made")
	holder.Unlock()
	first.Granted()
	second.WantWaiting()
}

func TestWaiterDoesNotFreezeSetuid(t *testing.T) {
	s := newSetup(t, FIFO, 0)
	s.spawn(t).Hold(locktest.Write)
	waiter := s.spawnAs(t, "noisy")
	waiter.Request(locktest.Write)
	s.awaitWaiting(t, 1)
	check(t, waiter.Process.Signal(unix.SIGUSR1))
	waiter.Expect("noise made")
	check(t, waiter.Process.Signal(unix.SIGUSR1))
	waiter.Expect("<nil>")
	waiter.GiveUp()
}

func TestCancelWorksWhenSignalsAreIgnored(t *testing.T) {
	s := newSetup(t, FIFO, 0)
	s.spawn(t).Hold(locktest.Write)
	waiter := s.spawnAs(t, "deaf")
	waiter.Request(locktest.Read)
	s.awaitWaiting(t, 1)
	waiter.GiveUp()
}
