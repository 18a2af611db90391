package ipc

import (
	"fmt"
	"io/fs"
)

// A Policy is the way in which readers and writers take turns.
type Policy int

const (
	// FIFO admits in strict arrival order, neighbouring readers together. It is the default.
	FIFO Policy = 1 + iota

	// Stepwise is the paper's listing, operation for operation. Nobody starves,
	// but readers slip past a writer while it collects its permits one by one.
	Stepwise
)

// defaultStepwisePermits is m under Stepwise if the caller gives none.
const defaultStepwisePermits = 128

func (p Policy) valid() bool { return p == FIFO || p == Stepwise }

// String returns "fifo" or "stepwise".
func (p Policy) String() string {
	switch p {
	case FIFO:
		return "fifo"
	case Stepwise:
		return "stepwise"
	}
	return fmt.Sprintf("Policy(%d)", int(p))
}

// An Option configures [Open].
type Option func(*config) error

type config struct {
	policy     Policy // zero: adopt the set's
	maxReaders int16  // zero: no limit
	access     Access
}

// WithPolicy names the policy. [Open] fails with [ErrPolicy] while the lock is
// in use with another. Without this option it adopts the one in use, else [FIFO].
func WithPolicy(p Policy) Option {
	return func(c *config) error {
		if !p.valid() {
			return fmt.Errorf("%w: no such policy: %d", fs.ErrInvalid, int(p))
		}
		c.policy = p
		return nil
	}
}

// WithMaxReaders admits the caller's readers only while fewer than n readers
// are inside, for n from 1 to [MaxValue]. Under [FIFO] the limit is the
// caller's own. Under [Stepwise] it is the paper's m, which is 128 by default
// and the same for all users of the lock.
func WithMaxReaders(n int) Option {
	return func(c *config) error {
		if n < 1 || n > MaxValue {
			return fmt.Errorf("%w: max readers is %d, not between 1 and %d", fs.ErrInvalid, n, MaxValue)
		}
		c.maxReaders = int16(n)
		return nil
	}
}

// WithAccess shares the lock with other users. By default it is for the caller's user alone.
func WithAccess(a Access) Option {
	return func(c *config) error {
		if a == nil {
			return fmt.Errorf("%w: nil Access", fs.ErrInvalid)
		}
		c.access = a
		return nil
	}
}

func configure(opts []Option) (config, error) {
	var c config
	for _, opt := range opts {
		if err := opt(&c); err != nil {
			return c, err
		}
	}
	if c.access == nil {
		c.access = ownerOnly()
	}
	return c, nil
}

// settings returns what a set that nobody uses yet should record.
func (c *config) settings() semaphores {
	switch {
	case c.policy != Stepwise:
		return semaphores{policy: FIFO, m: MaxValue}
	case c.maxReaders == 0:
		return semaphores{policy: Stepwise, m: defaultStepwisePermits}
	}
	return semaphores{policy: Stepwise, m: c.maxReaders}
}

// accepts returns ErrPolicy if the caller named other settings than s has.
func (c *config) accepts(s semaphores) error {
	switch {
	case c.policy != 0 && c.policy != s.policy:
		return fmt.Errorf("%w: policy %v, not %v", ErrPolicy, s.policy, c.policy)
	case c.policy == Stepwise && c.maxReaders != 0 && c.maxReaders != s.m:
		return c.otherLimit(s)
	}
	return c.limitFits(s)
}

// limitFits refuses a limit below m under Stepwise. Other readers need not pass
// through mutex there, and could starve the caller.
func (c *config) limitFits(s semaphores) error {
	if s.policy == Stepwise && c.maxReaders != 0 && c.maxReaders < s.m {
		return c.otherLimit(s)
	}
	return nil
}

func (c *config) otherLimit(s semaphores) error {
	return fmt.Errorf("%w: policy stepwise with at most %d readers, not %d", ErrPolicy, s.m, c.maxReaders)
}
