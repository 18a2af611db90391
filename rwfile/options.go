package rwfile

import (
	"fmt"
	"io/fs"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/queue"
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

func (m Mode) flock() filelock.Mode { return filelock.ModeOf(m == Write) }

// A Backend is a kind of queue.
type Backend int

const (
	// Auto is SysV where that works, else Flock. It is the default.
	// [Mutex.Backend] and [Mutex.Fallback] tell which and why.
	Auto Backend = iota

	// SysV queues on System V semaphores, on Linux only.
	SysV

	// Flock queues on two side files. A waiting writer holds up later readers,
	// but the order is only roughly that of arrival, and the kernel does not
	// promise it. There is no Stepwise and no reader limit.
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

// An Option configures [Open], and the functions that take a path and lock it.
type Option func(*config) error

type config struct {
	backend    Backend
	policy     Policy // zero: adopt the one in use
	maxReaders int    // zero: no limit

	ifMissing pathlock.IfMissing
	newFile   perm.NewFileMode
	mkdir     bool
	remove    bool

	withReservation bool // the file is data even while it is empty

	notify      *func(Status) // a pointer keeps config comparable, as released
	notifyAfter time.Duration

	reenter bool // a write inside an inherited write is part of it
}

// sets returns the Option that cannot fail.
func sets(set func(*config)) Option {
	return func(c *config) error {
		set(c)
		return nil
	}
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

// WithMkdir creates the file's directory and its parents if they are missing,
// with mode 0777 less the umask. Calls that would not create the file ignore it.
func WithMkdir() Option { return sets(func(c *config) { c.mkdir = true }) }

// WithPerm gives a file that has to be created exactly these permission bits,
// whatever the umask. An existing file is left as it is.
func WithPerm(mode fs.FileMode) Option {
	return func(c *config) error {
		if mode != mode.Perm() {
			return fmt.Errorf("%w: mode %#o has more than permission bits", fs.ErrInvalid, uint32(mode))
		}
		c.newFile = perm.NewFileMode{Bits: mode, Exact: true}
		return nil
	}
}

// WithoutCreate makes locking a missing file fail with [fs.ErrNotExist]. That is
// decided in the caller's turn and not by [Open], since a writer may be recreating the file.
func WithoutCreate() Option { return sets(func(c *config) { c.ifMissing = pathlock.Refuse }) }

// WithRemove has the last holder remove the file, if it is an empty regular file with
// one link, and the side files that nobody uses. A symlink stays, and its target goes.
// The file stays while others hold the lock or wait for it, if it cannot be removed, and
// on SMB; none of that is an error. On Windows the side files stay.
// Removing takes the write lock for a moment, so another's try can fail, even a reader's.
//
// Plain flock, and a descriptor that was opened earlier, do not follow a removed
// file, and would not exclude the next holder. Do not mix them with this option.
func WithRemove() Option { return sets(func(c *config) { c.remove = true }) }

// WithReservation makes a writer lock the name of a missing file, and not create it.
// A crash before [Guard.Rewrite] then leaves no empty file. [WithoutCreate] overrides it.
// Readers of a missing file exclude each other.
//
// It also says that the file is meant to be replaced even while it is empty, so
// [Guard.Attach] locks its name then too.
func WithReservation() Option {
	return func(c *config) error {
		c.withReservation = true
		return unlessRefused(pathlock.Reserve)(c)
	}
}

// WithReentry lets a process that was started under a write hold on the file, by
// rwguard or [Guard.Attach], write as part of that hold in place of failing with
// [ErrNested]. The holds of one [Mutex] still exclude each other. Those of several
// processes, of several Mutexes, or of calls such as [Lock] and [WriteFile] do not.
func WithReentry() Option { return sets(func(c *config) { c.reenter = true }) }

// unlessRefused says what to do about a missing file, but yields to [WithoutCreate].
func unlessRefused(missing pathlock.IfMissing) Option {
	return sets(func(c *config) {
		if c.ifMissing != pathlock.Refuse {
			c.ifMissing = missing
		}
	})
}

// WithWaitNotice calls fn once in each wait that lasts as long as after, so
// that a program can say whom it is waiting for. fn runs on another goroutine,
// and the call that waits does not return while it does. If fn refers to its
// [Mutex], that stays reachable and must be closed.
//
// [Status.Summary] words the status. So that a crowd can afford it, it lists the
// Waiters only while at most 32 wait, and heirs only if no other holder is found.
func WithWaitNotice(after time.Duration, fn func(Status)) Option {
	return func(c *config) error {
		if fn == nil || after < 0 {
			return fmt.Errorf("%w: a wait notice needs a function, and a time that is not negative", fs.ErrInvalid)
		}
		c.notify, c.notifyAfter = &fn, after
		return nil
	}
}

func configure(opts []Option) (*config, error) {
	c := &config{newFile: perm.DefaultMode}
	for _, opt := range opts {
		if err := opt(c); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *config) queue() queue.Config {
	return queue.Config{
		OnlySysV: c.backend == SysV, NoSysV: c.backend == Flock,
		Policy: c.policy, MaxReaders: c.maxReaders, Passive: c.ifMissing == pathlock.Refuse,
	}
}
