//go:build linux

package load

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/rwguard/rwguard/rwfile"
)

// leavePatience is how long a dismissed worker has to end before it is killed.
const leavePatience = 10 * time.Second

// A process is the parent's end of a worker. See [Serve] for what they say.
type process struct {
	cmd     *exec.Cmd
	stdin   io.WriteCloser
	stdout  io.Reader
	orders  *gob.Encoder
	answers *gob.Decoder
}

// spawn starts a worker, which is dismissed when ctx is done.
func (s *Site) spawn(ctx context.Context, j job) (*process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	p := &process{cmd: exec.CommandContext(ctx, self)}
	p.cmd.Env = append(os.Environ(), workerVariable+"=1", "GORACE=atexit_sleep_ms=0")
	p.cmd.Stderr = os.Stderr
	// Ctrl-C must not reach it: only an orderly end removes a semaphore set.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if s.kind.Apart {
		setApart(p.cmd.SysProcAttr)
	}
	p.cmd.WaitDelay = leavePatience
	if p.stdin, err = p.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	p.cmd.Cancel = p.stdin.Close
	if p.stdout, err = p.cmd.StdoutPipe(); err != nil {
		return nil, err
	}
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	p.orders, p.answers = gob.NewEncoder(p.stdin), gob.NewDecoder(p.stdout)
	j.Kind, j.Path = s.kind.Name, s.Path
	if j.Mode == rwfile.Write && s.kind.Writers != "" {
		j.Kind = s.kind.Writers
	}
	if err := p.send(j); err != nil {
		return nil, errors.Join(err, p.stop())
	}
	return p, nil
}

// setApart asks for an IPC namespace, which an ordinary user gets only within a user namespace.
func setApart(attr *syscall.SysProcAttr) {
	if attr.Cloneflags = syscall.CLONE_NEWIPC; os.Geteuid() != 0 {
		attr.Cloneflags |= syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
}

func (p *process) send(order any) error { return p.blame(p.orders.Encode(order)) }

// await returns when the worker has finished its next step.
func (p *process) await() error { return p.blame(p.answers.Decode(new(stepDone))) }

// collect dismisses a worker that has finished, and takes its record.
func (p *process) collect(visits *[]Visit) error {
	_ = p.stdin.Close() // the context may have closed it already
	return errors.Join(p.blame(p.answers.Decode(visits)), p.stop())
}

// stop dismisses the worker and waits for its end, unless it has already.
func (p *process) stop() error {
	if p.cmd.ProcessState != nil {
		return nil
	}
	_ = p.stdin.Close()
	_, _ = io.Copy(io.Discard, p.stdout) // a full pipe would keep it alive
	return p.blame(p.cmd.Wait())
}

func (p *process) blame(err error) error {
	switch err {
	case nil:
		return nil
	case io.EOF:
		return fmt.Errorf("worker %d ended early", p.cmd.Process.Pid)
	}
	return fmt.Errorf("worker %d: %w", p.cmd.Process.Pid, err)
}
