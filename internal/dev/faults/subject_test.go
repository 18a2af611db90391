//go:build faults && linux && amd64

package faults

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// patience is how long a subject may take before it counts as hanging. It needs some milliseconds.
const patience = 20 * time.Second

// An ending is what a subject has told its user.
type ending struct {
	ran     int // how often its command or function did
	status  int
	message string
	hung    bool

	// These describe the library's error.
	failed, mayBeReplaced, lost bool
}

// A subject is one run of the command or of the Go program.
type subject struct {
	commandLine []string
	injector    *injector // nil if it runs unwatched

	onInside func(saidSoFar string) // its command or function runs, and waits for this to return
	onReturn func()                 // the library has returned, and the program is still alive
}

func (s subject) run() (end ending) {
	sockets := must(unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0))
	ours := os.NewFile(uintptr(sockets[0]), "ours")
	defer ours.Close()
	theirs := os.NewFile(uintptr(sockets[1]), "theirs")
	stderr := os.NewFile(uintptr(must(unix.MemfdCreate("stderr", unix.MFD_CLOEXEC))), "stderr")
	defer stderr.Close()

	cmd := s.command()
	cmd.Stderr = stderr
	cmd.ExtraFiles = []*os.File{theirs}
	check(cmd.Start())
	check(theirs.Close())
	var hung atomic.Bool
	watchdog := time.AfterFunc(patience, func() {
		hung.Store(true)
		_ = unix.Kill(-cmd.Process.Pid, unix.SIGKILL) // it may just have ended
	})
	served := make(chan struct{})
	if s.injector == nil {
		close(served)
	} else {
		s.injector.pid = cmd.Process.Pid
		listener := receiveListener(sockets[0])
		go func() {
			defer close(served)
			s.injector.serve(listener)
		}()
	}

	s.converse(ours, stderr, &end)
	_ = cmd.Wait() // the status tells
	<-served
	watchdog.Stop()
	end.hung = hung.Load()
	end.status = cmd.ProcessState.ExitCode()
	end.message = textOf(stderr)
	return end
}

func (s subject) command() *exec.Cmd {
	cmd := exec.Command(s.commandLine[0], s.commandLine[1:]...)
	if s.injector != nil {
		cmd = ownCommand(launchRole, s.commandLine...)
	}
	cmd.Env = []string{}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: unix.SIGKILL}
	return cmd
}

// converse answers the subject's lines until it and its command have ended.
func (s subject) converse(socket, stderr *os.File, end *ending) {
	lines := bufio.NewScanner(socket)
	for lines.Scan() {
		if lines.Text() == "inside" {
			end.ran++
			s.onInside(textOf(stderr))
		} else {
			must(fmt.Sscanf(lines.Text(), "returned %t %t %t", &end.failed, &end.mayBeReplaced, &end.lost))
			s.onReturn()
		}
		_, _ = socket.WriteString("go on\n") // if it has died, its status tells
	}
}

func textOf(f *os.File) string {
	data := must(os.ReadFile(fmt.Sprint("/proc/self/fd/", f.Fd())))
	return strings.TrimSpace(string(data))
}
