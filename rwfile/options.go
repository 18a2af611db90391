package rwfile

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/rwguard/rwguard/ipc"
)

// A Mode is a way to hold the lock.
type Mode int

const (
	Read  Mode = 1 + iota // together with other readers
	Write                 // alone
)

// String returns "read" or "write".
func (m Mode) String() string {
	switch m {
	case Read:
		return "read"
	case Write:
		return "write"
	}
	return fmt.Sprintf("Mode(%d)", int(m))
}

// A Backend is a kind of queue.
type Backend int

const (
	// Auto is SysV where that works, else Flock. It is the default.
	// [Mutex.Backend] and [Mutex.Fallback] tell which and why.
	Auto Backend = iota

	// SysV queues on System V semaphores, on Linux only.
	SysV

	// Flock queues on two side files. Nobody starves, but the order is only
	// roughly that of arrival, and there is no Stepwise and no reader limit.
	// On Unix, where the side files cannot be used, the file lock alone serves.
	Flock
)

// String returns "auto", "sysv" or "flock".
func (b Backend) String() string {
	switch b {
	case Auto:
		return "auto"
	case SysV:
		return "sysv"
	case Flock:
		return "flock"
	}
	return fmt.Sprintf("Backend(%d)", int(b))
}

// A Policy is the way in which readers and writers take turns under [SysV].
type Policy = ipc.Policy

const (
	// FIFO admits in strict arrival order, neighbouring readers together. It is the default.
	FIFO = ipc.FIFO

	// Stepwise is Ballhausen's listing, operation for operation. Nobody starves,
	// but readers slip past a writer while it collects its permits one by one.
	Stepwise = ipc.Stepwise
)

// MaxReaders is the largest argument of [WithMaxReaders].
const MaxReaders = ipc.MaxValue

// An Option configures [Open] and the file helpers.
type Option func(*config) error

type config struct {
	backend    Backend
	policy     Policy      // zero: adopt the one in use
	maxReaders int         // zero: no limit
	perm       fs.FileMode // of the file, should we create it
}

// WithBackend chooses the queue.
func WithBackend(b Backend) Option {
	return func(c *config) error {
		if b < Auto || b > Flock {
			return fmt.Errorf("%w: no such backend: %d", fs.ErrInvalid, int(b))
		}
		c.backend = b
		return nil
	}
}

// WithPolicy names the policy. [Open] fails with [ErrPolicy] while the lock is
// in use with another. Without this option it adopts the one in use, else [FIFO].
func WithPolicy(p Policy) Option {
	return func(c *config) error {
		if p != FIFO && p != Stepwise {
			return fmt.Errorf("%w: no such policy: %d", fs.ErrInvalid, int(p))
		}
		c.policy = p
		return nil
	}
}

// WithMaxReaders admits the caller's readers only while fewer than n readers
// are inside, for n from 1 to [MaxReaders]. It needs [SysV]. Under [FIFO] the
// limit is the caller's own. Under [Stepwise] it is the paper's m, which is 128
// by default and the same for all users of the lock.
func WithMaxReaders(n int) Option {
	return func(c *config) error {
		if n < 1 || n > MaxReaders {
			return fmt.Errorf("%w: max readers is %d, not between 1 and %d", fs.ErrInvalid, n, MaxReaders)
		}
		c.maxReaders = n
		return nil
	}
}

func configure(opts []Option) (config, error) {
	c := config{perm: 0o666}
	for _, opt := range opts {
		if err := opt(&c); err != nil {
			return c, err
		}
	}
	if c.backend == Flock {
		return c, c.suitsFlock()
	}
	return c, nil
}

func (c *config) suitsFlock() error {
	switch {
	case c.policy == Stepwise:
		return fmt.Errorf("%w: the stepwise policy needs the sysv backend, not flock", errors.ErrUnsupported)
	case c.maxReaders != 0:
		return fmt.Errorf("%w: a limit on readers needs the sysv backend, not flock", errors.ErrUnsupported)
	}
	return nil
}
