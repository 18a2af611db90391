//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
)

const module = "github.com/rwguard/rwguard"

// A command is a program and its arguments. The program is a path.
type command []string

// build returns the path of the main package pkg, built as for a release.
func (b *bench) build(ctx context.Context, pkg string) (string, error) {
	path := filepath.Join(b.dir, filepath.Base(pkg))
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	cmd := exec.CommandContext(ctx, "go", "build", "-trimpath", "-ldflags=-w", "-o", path, module+"/"+pkg)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOTMPDIR="+b.dir)
	// Cancelling has to end the compilers too.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", pkg, err, output)
	}
	return path, nil
}

// rwguardCommand returns the path of the rwguard that was given, or builds one.
func (b *bench) rwguardCommand(ctx context.Context) (string, error) {
	if b.rwguard != "" {
		return exec.LookPath(b.rwguard)
	}
	return b.build(ctx, "cmd/rwguard")
}

// lockCommands returns the paths of rwguard and flock(1).
func (b *bench) lockCommands(ctx context.Context) (rwguard, flock string, err error) {
	if flock, err = exec.LookPath("flock"); err == nil {
		rwguard, err = b.rwguardCommand(ctx)
	}
	return rwguard, flock, err
}

// start starts c as cheaply as Go can, since the cost of that would make any two
// commands seem closer. Its environment is only PATH, so that no locale is loaded
// and no setting applies. It has no terminal, and Ctrl-C does not reach it.
func (c command) start(traced bool) (pid int, err error) {
	null, err := devNull()
	if err != nil {
		return 0, err
	}
	pid, err = syscall.ForkExec(c[0], c, &syscall.ProcAttr{
		Env:   []string{"PATH=" + os.Getenv("PATH")},
		Files: []uintptr{null.Fd(), null.Fd(), null.Fd()},
		Sys:   &syscall.SysProcAttr{Setpgid: true, Ptrace: traced},
	})
	if err != nil {
		return 0, fmt.Errorf("starting %q: %w", c, err)
	}
	return pid, nil
}

var devNull = sync.OnceValues(func() (*os.File, error) { return os.OpenFile(os.DevNull, os.O_RDWR, 0) })

// wait returns when the process has succeeded or, if it is traced, stopped.
func (c command) wait(pid int) (status syscall.WaitStatus, err error) {
	for err = syscall.EINTR; err == syscall.EINTR; {
		_, err = syscall.Wait4(pid, &status, 0, nil)
	}
	if err == nil && !status.Stopped() && status.ExitStatus() != 0 {
		err = fmt.Errorf("%q failed with wait status %#x", c, uint32(status))
	}
	return status, err
}
