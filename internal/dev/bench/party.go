//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/rwguard/rwguard/internal/dev/load"
)

const (
	// partyPatience is how long a party may last, so that a hang ends the row.
	partyPatience = 10 * time.Minute
	// endPatience is how long a member has between SIGTERM and SIGKILL.
	endPatience = 10 * time.Second
)

// A party is commands around one new lock. Their standard error is one file,
// where no message has to wait for a reader.
type party struct {
	ctx     context.Context
	dismiss context.CancelFunc
	lock    string
	backend string
	log     *os.File
	members []*exec.Cmd
}

// withParty takes a sample on a new lock. However it returns, the members have
// ended and the lock is gone.
func withParty[S any](ctx context.Context, rwguard, backend string, measure func(*party) (S, error)) (sample S, err error) {
	site, err := load.NewSite(load.Kind{})
	if err != nil {
		return sample, err
	}
	defer func() { err = errors.Join(err, site.Close()) }()
	log, err := os.OpenFile(site.Path+"-messages", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return sample, err
	}
	defer log.Close()

	p := &party{lock: site.Path, backend: backend, log: log}
	p.ctx, p.dismiss = context.WithTimeout(ctx, partyPatience)
	sample, err = measure(p)
	p.dismiss()
	for _, member := range p.members {
		_ = member.Wait() // it has been waited for already, or its end is of no interest
	}
	// Members that a signal ended may have left the semaphore set. The next user removes it.
	sweeper := p.prepare(context.WithoutCancel(ctx), command{rwguard, "write", "-n", "-q", "-E", "0", p.lock, "--", "true"})
	return sample, errors.Join(err, sweeper.Run())
}

// prepare gives c the party's backend and log, and no other setting.
func (p *party) prepare(ctx context.Context, c command) *exec.Cmd {
	cmd := exec.CommandContext(ctx, c[0], c[1:]...)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "RWGUARD_BACKEND=" + p.backend}
	cmd.Stderr = p.log
	// Dismissal has to end the wrapped command too.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	cmd.WaitDelay = endPatience
	return cmd
}

// start starts a member. A nil file stands for /dev/null.
func (p *party) start(c command, stdin, stdout *os.File) (*exec.Cmd, error) {
	cmd := p.prepare(p.ctx, c)
	if stdin != nil {
		cmd.Stdin = stdin
	}
	if stdout != nil {
		cmd.Stdout = stdout
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p.members = append(p.members, cmd)
	return cmd, nil
}

// finish waits for members, which must all exit with the status want.
func (p *party) finish(want int, members ...*exec.Cmd) error {
	for _, member := range members {
		err := member.Wait()
		if p.ctx.Err() != nil {
			return p.ctx.Err()
		}
		if member.ProcessState == nil {
			return err
		}
		if member.ProcessState.ExitCode() != want {
			return fmt.Errorf("%q ended with %v, want status %d%s", member.Args, member.ProcessState, want, p.lastWords())
		}
	}
	return nil
}

// lastWords returns the end of the log, to explain a failure.
func (p *party) lastWords() string {
	text, _ := os.ReadFile(p.log.Name()) // there is a failure to report already
	from := max(0, len(text)-400)
	return fmt.Sprintf("; the messages end in %q", text[from:])
}

// count returns how often the members have written text.
func (p *party) count(text string) (int, error) {
	all, err := os.ReadFile(p.log.Name())
	return strings.Count(string(all), text), err
}

// await returns when what has happened, as done tells.
func (p *party) await(what string, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeout(p.ctx, 30*time.Second)
	defer cancel()
	for ctx.Err() == nil {
		if ok, err := done(); ok || err != nil {
			return err
		}
		time.Sleep(2 * time.Millisecond)
	}
	return fmt.Errorf("waiting for %s: %w%s", what, ctx.Err(), p.lastWords())
}

// sayInside is for a holder's script, so that awaitInside can tell that it runs.
const sayInside = "echo holder-inside >&2; "

func (p *party) awaitInside() error {
	return p.await("the holder to get in", func() (bool, error) {
		n, err := p.count("holder-inside\n")
		return n > 0, err
	})
}
