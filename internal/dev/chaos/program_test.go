//go:build linux && !android

package chaos

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

const working = "working\n"

// killPrograms keeps the Go programs running, and replaces one after another.
func (w *world) killPrograms(ctx context.Context, random dice) (faults error) {
	var alive []*job
	defer func() {
		for _, j := range alive {
			j.input.Close()
		}
		for _, j := range alive {
			faults = errors.Join(faults, j.finish(strings.TrimPrefix(<-j.first, working)))
		}
	}()
	for ctx.Err() == nil {
		q := w.anyQueue(random)
		j, err := q.container.start(testproc.Command("program", q.backend, w.path, fmt.Sprint(random.Uint64())))
		if err != nil {
			return err
		}
		if alive = append(alive, j); len(alive) < programs {
			continue
		}
		random.sleep(30 * time.Millisecond)
		i := random.IntN(len(alive))
		victim := alive[i]
		alive[i], alive = j, alive[:len(alive)-1]
		said := strings.TrimPrefix(<-victim.first, working) // to kill one that is still starting would test nothing
		victim.Process.Kill()
		if err := victim.finish(said, killedBy(syscall.SIGKILL)); err != nil {
			return err
		}
		w.programKills.Add(1)
	}
	return nil
}

// A program uses the lock through package rwfile.
type program struct {
	*visitor
	backend rwfile.Option
}

// programRole works until its input ends.
func programRole(args []string) error {
	v, err := newVisitor(args[1], args[2], 300*time.Microsecond)
	if err != nil {
		return err
	}
	p := program{v, rwfile.WithBackend(map[string]rwfile.Backend{"sysv": rwfile.SysV, "auto": rwfile.Auto, "flock": rwfile.Flock}[args[0]])}
	running, stop := context.WithCancel(context.Background())
	go func() {
		io.Copy(io.Discard, os.Stdin)
		stop()
	}()
	fmt.Print(working)
	for running.Err() == nil && err == nil {
		err = pick(p.random, p.useMutex, p.useMutex, p.useOneCall, p.useOneCall, p.useOneCall, p.rewrite)()
	}
	return err
}

// A locker is a Mutex, or the functions that need none.
type locker interface {
	Lock(context.Context) (*rwfile.Guard, error)
	RLock(context.Context) (*rwfile.Guard, error)
	TryLock() (*rwfile.Guard, error)
	TryRLock() (*rwfile.Guard, error)
}

func (p program) Lock(ctx context.Context) (*rwfile.Guard, error) {
	return rwfile.Lock(ctx, p.path, p.backend)
}

func (p program) RLock(ctx context.Context) (*rwfile.Guard, error) {
	return rwfile.RLock(ctx, p.path, p.backend)
}

func (p program) TryLock() (*rwfile.Guard, error)  { return rwfile.TryLock(p.path, p.backend) }
func (p program) TryRLock() (*rwfile.Guard, error) { return rwfile.TryRLock(p.path, p.backend) }

func (p program) useOneCall() error { return p.holdOnce(p) }

func (p program) useMutex() error {
	m, err := rwfile.Open(p.path, p.backend)
	if err != nil {
		return err
	}
	for i := p.random.IntN(20); i >= 0 && err == nil; i-- {
		err = p.holdOnce(m)
	}
	return errors.Join(err, m.Close())
}

func (p program) holdOnce(l locker) error {
	writing := p.random.oneIn(3)
	lock, try := l.RLock, l.TryRLock
	if writing {
		lock, try = l.Lock, l.TryLock
	}
	timeout, tolerated := hang, error(nil)
	switch p.random.IntN(4) {
	case 0:
		timeout, tolerated = p.random.upTo(5*time.Millisecond), context.DeadlineExceeded
	case 1:
		lock, tolerated = func(context.Context) (*rwfile.Guard, error) { return try() }, rwfile.ErrBusy
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	g, err := lock(ctx)
	switch {
	case err != nil && errors.Is(err, tolerated):
		return nil
	case err != nil:
		return err
	case writing:
		err = p.writeUnder(g)
	default:
		err = p.read(nothing)
	}
	return errors.Join(err, p.leave(), pick(p.random, g.Unlock, g.Unlock, g.Unlock, g.Abandon)())
}

func (p program) writeUnder(g *rwfile.Guard) error {
	d := pick(p.random, inPlace, inPlace, inPlace, inPlace, replaced, recreated)
	if d != inPlace {
		// Only an attached hold may replace the file. The child need not exist.
		if err := g.Attach(exec.Command("true")); err != nil {
			return err
		}
	}
	if !p.random.oneIn(3) {
		return p.write(d, "")
	}
	if err := p.write(d, "+downgraded"); err != nil {
		return err
	}
	return p.read(g.Downgrade)
}

func (p program) rewrite() error {
	if calm(p.path) {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), hang)
	defer cancel()
	return rwfile.Rewrite(ctx, p.path, func(_ io.Reader, new io.Writer) error {
		_, err := new.Write(contents)
		return errors.Join(err, p.write(rewritten, ""), p.leave())
	}, p.backend)
}
