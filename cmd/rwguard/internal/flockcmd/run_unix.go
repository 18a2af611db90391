//go:build unix

package flockcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/child"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/defaults"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/timeout"
	"github.com/rwguard/rwguard/internal/display"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/rwfile"
)

// run does the job and returns the exit status.
func (j *job) run() int {
	backend, err := defaults.Backend()
	if err != nil {
		return fails(exUsage, "%v", err)
	}
	runner := child.Inherit()
	status := j.open()
	if status != 0 {
		return status
	}
	if j.badTimeout {
		return fails(exOSErr, "the timeout is negative or too long")
	}
	start := time.Now()
	if err := j.lock(runner, backend); err != nil {
		return j.fail(err)
	}

	if j.verbose {
		return j.executeVerbosely(runner, start)
	}
	return j.execute(runner)
}

// executeVerbosely is execute with the notes of --verbose, for a wait that began at start.
func (j *job) executeVerbosely(runner *child.Runner, start time.Time) int {
	if !j.fcntl && j.operation != 'u' {
		j.warnOfOtherHosts()
	}
	notes := fmt.Sprintf("flock: getting lock took %.6f seconds\n", time.Since(start).Seconds())
	if args := j.commandArgs(); len(args) > 0 {
		notes += "flock: executing " + display.Escape(args[0]) + "\n"
	}
	if child.IsTerminal(os.Stdout) {
		_, _ = io.WriteString(os.Stdout, notes) // a note must not keep the command from running
		return j.execute(runner)
	}

	// Elsewhere than on a terminal, C's buffering puts the notes after the command's output.
	status := j.execute(runner)
	if _, err := io.WriteString(os.Stdout, notes); err != nil {
		return fails(1, "%s", cli.Describe(err))
	}
	return status
}

// commandArgs returns the program to run and its arguments, if there is one.
func (j *job) commandArgs() []string {
	if j.command.Shell {
		shell := cmp.Or(os.Getenv("SHELL"), child.SystemShell())
		return []string{shell, "-c", j.command.Args[0]}
	}
	return j.command.Args
}

// open sets j.fd, or returns an exit status. The command inherits the descriptor.
func (j *job) open() (status int) {
	if j.givenFD {
		if !child.Inheritable(j.fd) {
			return j.fail(unix.EBADF)
		}
		return 0
	}
	if j.fcntl && j.operation == 'x' {
		j.access = unix.O_WRONLY // all that such a lock needs
	}
	var err error
	j.fd, err = j.openPath(unix.O_CREAT)
	switch err {
	case nil:
		return 0
	case unix.ENOMEM, unix.EMFILE, unix.ENFILE:
		status = exOSErr
	case unix.EROFS, unix.ENOSPC:
		status = exCantCreat
	}
	return fails(cmp.Or(status, exNoInput), "cannot open %s: %v", cli.Quote(j.path), err)
}

func (j *job) openPath(flags int) (int, error) {
	flags |= j.access | unix.O_NOCTTY
	fd, err := unix.Open(j.path, flags, 0o666)
	if err == unix.EISDIR {
		return unix.Open(j.path, flags&^unix.O_CREAT, 0)
	}
	return fd, err
}

// lock does the job's operation on j.fd.
func (j *job) lock(runner *child.Runner, backend rwfile.Backend) error {
	switch {
	case j.operation == 'u':
		return j.unlock()
	case j.fcntl:
		return j.lockRange(runner)
	case !j.mayWait():
		return j.take(context.Background(), backend, queue.Try)
	}
	// Fast path: a free lock needs no watch on signals.
	err := j.take(context.Background(), backend, queue.FastPath)
	if !isBusy(err) {
		return err
	}
	return j.waitInQueue(runner, backend)
}

func (j *job) mayWait() bool { return !j.nonblock && j.timeout != 0 }

// lockRange takes the lock of --fcntl.
func (j *job) lockRange(runner *child.Runner) error {
	exclusive := j.operation == 'x'
	err := j.bytes.TryLock(j.fd, exclusive)
	if !isBusy(err) || !j.mayWait() {
		return err
	}
	start := time.Now()
	runner.StopCatching() // there is no queue to leave, so a signal may do as it would
	ctx, cancel := timeout.Limit(context.Background(), start, j.timeout)
	defer cancel()
	return j.bytes.Lock(ctx, j.fd, exclusive)
}

// waitInQueue is the slow path of lock. A fatal signal ends this process here.
func (j *job) waitInQueue(runner *child.Runner, backend rwfile.Backend) error {
	start := time.Now()
	var err error
	take := func(ctx context.Context) {
		ctx, cancel := timeout.Limit(ctx, start, j.timeout)
		defer cancel()
		err = j.take(ctx, backend, queue.Wait)
	}
	giveBack := func() {
		if err != nil {
			return
		}
		if err := j.unlock(); err != nil {
			fails(0, "cannot give back the lock after a signal: %s", cli.Describe(err))
		}
	}
	end, signalled := runner.Interruptibly(take, giveBack)
	if signalled {
		end.Exit()
	}
	return err
}

func (j *job) unlock() error {
	if j.fcntl {
		return j.bytes.Unlock(j.fd)
	}
	return unix.Flock(j.fd, unix.LOCK_UN)
}

func isBusy(err error) bool { return errors.Is(err, rwfile.ErrBusy) || err == unix.EWOULDBLOCK }

// fail reports why the lock was not taken, and returns the exit status.
func (j *job) fail(err error) int {
	timedOut := errors.Is(err, context.DeadlineExceeded)
	switch {
	case timedOut && j.verbose:
		return fails(j.conflictExit, "timeout while waiting to get lock")
	case isBusy(err) && j.verbose:
		return fails(j.conflictExit, "failed to get lock")
	case timedOut || isBusy(err):
		return j.conflictExit
	}
	status := exDataErr
	reason := cli.Describe(err)
	if errors.Is(err, unix.ENOLCK) || errors.Is(err, unix.ENOMEM) {
		status = exOSErr
	}
	if j.givenFD {
		// As flock(1) words it. Go's texts for errors are C's without the capital.
		return fails(status, "%d: %s", j.fd, strings.ToUpper(reason[:1])+reason[1:])
	}
	return fails(status, "cannot lock %s: %s", cli.Quote(j.path), reason)
}

// execute runs the command, if there is one, and returns the exit status.
func (j *job) execute(runner *child.Runner) int {
	args := j.commandArgs()
	if len(args) == 0 {
		return 0
	}
	if j.close {
		unix.CloseOnExec(j.fd)
	}
	runner.StopCatching()
	if j.noFork {
		err := runner.Exec(args) // returns only if it fails
		return failToRun(err)
	}
	status, err := runner.RunPlainly(args)
	if err != nil {
		return failToRun(err)
	}
	return status
}

// failToRun reports why the command did not run, and returns the exit status.
func failToRun(err error) int {
	notRun, ok := errors.AsType[*child.StartError](err)
	if !ok {
		return fails(exOSErr, "%s", cli.Describe(err))
	}
	status := exUnavailable
	if notRun.Err == unix.ENOMEM || notRun.Err == unix.EAGAIN {
		status = exOSErr
	}
	return fails(status, "cannot run %s: %s", cli.Quote(notRun.Name), cli.Describe(notRun.Err))
}
