//go:build unix

package child

import (
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child/signals"
)

// A Runner runs one command and stands in for it.
type Runner struct {
	ignored, blocked signals.Set // when this process started, and so for the command
	deferred         signals.Set // blocked, and caught before the command ran
	continued        time.Time   // when the last SIGCONT had been dealt with
	catching         bool
}

// NewRunner begins to catch signals. Call it before taking anything that needs cleaning up.
func NewRunner() *Runner {
	r := Inherit()
	r.catch()
	return r
}

// Inherit returns a Runner that catches no signal until it has to wait.
func Inherit() *Runner {
	r := new(Runner)
	r.ignored, r.blocked = signals.Inherit()
	return r
}

func (r *Runner) catch() {
	if !r.catching {
		// A SIGPIPE comes from a message of ours that nobody reads, which is no reason to end the job.
		signals.Catch((signals.Fatal | signals.Stops | signals.Of(unix.SIGCONT, unix.SIGPIPE)) &^ r.ignored)
		r.catching = true
	}
}

// firstSpareFD is above the descriptors that shell scripts may name and overwrite.
const firstSpareFD = 10

// Run runs c to its end, with the environment env and with files beside the
// descriptors that this process inherited. If c does not start, the error is a [*StartError].
func (r *Runner) Run(c Command, env []string, files []*os.File) (End, error) {
	signals.Catch(signals.Of(unix.SIGCHLD, unix.SIGWINCH) &^ r.ignored)
	if c.Tree.Stopping() {
		c.closeFiles()
		return killedBy(unix.SIGTERM), nil
	}
	pid, err := r.start(c, env, files)
	if err != nil {
		return End{}, err
	}
	if c.Tree.Stopping() {
		_ = unix.Kill(pid, unix.SIGKILL) // the Tree may have been searched before it was there
	}
	closeInherited(c.KeepOpen)
	// Orphans come to a container's first process, and to the maker of a Tree.
	adopts := os.Getpid() == 1 || c.Tree != nil
	return r.relayTo(pid, adopts)
}

func (r *Runner) start(c Command, env []string, files []*os.File) (pid int, err error) {
	defer c.closeFiles()
	for _, f := range files {
		// exec.Cmd would put these at 3 and up, over descriptors that the command should inherit.
		fd, err := unix.FcntlInt(f.Fd(), unix.F_DUPFD, firstSpareFD)
		if err != nil {
			return 0, os.NewSyscallError("passing the lock to the command", err)
		}
		defer unix.Close(fd)
	}
	args := c.Args
	if c.Shell {
		args = shellArgs(args[0])
	}
	stdio := []uintptr{0, 1, 2}
	for i, f := range []*os.File{c.Stdin, c.Stdout} {
		if f != nil {
			stdio[i] = f.Fd()
		}
	}
	return r.fork(args, &syscall.ProcAttr{Env: env, Files: stdio})
}

func (r *Runner) fork(args []string, attr *syscall.ProcAttr) (pid int, err error) {
	err = r.launch(args, func(path string, args []string) (err error) {
		pid, err = syscall.ForkExec(path, args, attr)
		return err
	})
	return pid, err
}

func (r *Runner) launch(args []string, how launcher) (err error) {
	signals.Blocking(r.blocked, func() { err = execvp(args, how) })
	if err != nil {
		return &StartError{args[0], err}
	}
	return nil
}

// ending tells how a process ended, if it did.
func ending(status unix.WaitStatus) (_ End, ended bool) {
	if status.Signaled() {
		return killedBy(status.Signal()), true
	}
	return Status(status.ExitStatus()), status.Exited()
}

// IsTerminal reports whether f is a terminal.
func IsTerminal(f *os.File) bool {
	conn, err := f.SyscallConn() // Fd would change the flags of a descriptor that others share
	if err == nil {
		_ = conn.Control(func(fd uintptr) { _, err = unix.IoctlGetWinsize(int(fd), unix.TIOCGWINSZ) })
	}
	return err == nil
}
