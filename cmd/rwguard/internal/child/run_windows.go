package child

import (
	"cmp"
	"context"
	"errors"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child/signals"
)

// A Runner runs one command and stands in for it.
type Runner struct{}

// NewRunner begins to catch Ctrl-C. There is nothing to pass on: the console
// tells the command itself.
func NewRunner() *Runner {
	signals.Catch(signals.Of(syscall.SIGINT, syscall.SIGTERM))
	return new(Runner)
}

// Run runs c to its end, with the environment env. If c does not start, the error is a [*StartError].
func (*Runner) Run(c Command, env []string, _ []*os.File) (End, error) {
	defer c.closeFiles()
	// The command cannot inherit the lock, so it must not outlive us: it shares
	// our job, whose members the system kills when our handle on it closes.
	job, err := windows.CreateJobObject(nil, nil)
	if err == nil {
		err = limitJob(job, windows.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE)
	}
	if err == nil {
		// What a finished command left in the background may stay. If this fails, that ends with us.
		defer limitJob(job, 0)
		err = windows.AssignProcessToJobObject(job, windows.CurrentProcess())
	}
	if err != nil {
		return End{}, os.NewSyscallError("tying the command's life to the lock", err)
	}

	cmd, err := c.prepare()
	if err != nil {
		return End{}, err
	}
	cmd.Env = env
	cmd.Stdin = cmp.Or(c.Stdin, os.Stdin)
	cmd.Stdout = cmp.Or(c.Stdout, os.Stdout)
	cmd.Stderr = os.Stderr
	if err := cmd.Start(); err != nil {
		return End{}, &StartError{cmd.Args[0], cmp.Or(errors.Unwrap(err), err)}
	}
	c.closeFiles()
	if err := cmd.Wait(); cmd.ProcessState == nil {
		// The command may still be running, and the lock is about to be released.
		killErr := cmd.Process.Kill()
		return End{}, errors.Join(err, killErr)
	}
	return Status(cmd.ProcessState.ExitCode()), nil
}

func limitJob(job windows.Handle, flags uint32) error {
	var limits windows.JOBOBJECT_EXTENDED_LIMIT_INFORMATION
	limits.BasicLimitInformation.LimitFlags = flags | windows.JOB_OBJECT_LIMIT_BREAKAWAY_OK
	_, err := windows.SetInformationJobObject(job, windows.JobObjectExtendedLimitInformation,
		uintptr(unsafe.Pointer(&limits)), uint32(unsafe.Sizeof(limits)))
	return err
}

// Interruptibly calls wait, and cancels its context on Ctrl-C. Nothing stops a process here.
func (*Runner) Interruptibly(wait func(context.Context), giveBack func()) (end End, signalled bool) {
	watch(wait, func(sig syscall.Signal) bool {
		end = killedBy(sig)
		return true
	})
	if end.Killed() {
		giveBack()
	}
	return end, end.Killed()
}

// IsTerminal reports whether f is a console.
func IsTerminal(f *os.File) bool {
	var mode uint32
	return windows.GetConsoleMode(windows.Handle(f.Fd()), &mode) == nil
}
