package ipc

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/rwguard/rwguard/internal/errno"
)

// MaxValue is the largest value of a semaphore, and so the most readers that a lock admits.
const MaxValue = 32767

// A Key names a semaphore set within an IPC namespace.
type Key uint32

// Private is the key that always makes a new set, which no key finds again.
const Private Key = 0

// Flags modify an [Op].
type Flags int16

const (
	noWait Flags = 0x0800

	// Undo has the kernel reverse the operation when the process ends.
	Undo Flags = 0x1000
)

// An Op is one operation on one semaphore, laid out as the kernel's struct sembuf.
// A negative Delta waits until the value is large enough; zero waits until it is zero.
type Op struct {
	Sem   uint16
	Delta int16
	Flags Flags
}

// A Set is a System V semaphore set. It lives in the kernel until it is
// removed, whatever becomes of the processes that use it; after that, its
// methods return [ErrRemoved]. A Set may be copied and used concurrently.
type Set struct {
	id   int
	size int
}

// SetInfo says who made a set and who may use it.
type SetInfo struct {
	Perm
	CreatorUID, CreatorGID int
}

// CreateSet makes a set of size semaphores, all zero.
// The error matches [fs.ErrExist] if key is taken.
func CreateSet(key Key, size int, mode fs.FileMode) (Set, error) {
	if size < 1 {
		return Set{}, fmt.Errorf("a set of %d semaphores: %w", size, fs.ErrInvalid)
	}
	id, err := createSet(key, size, mode.Perm())
	return Set{id, size}, err
}

// OpenSet finds the set with the given key. The error matches [fs.ErrNotExist]
// if there is none, and [ErrForeign] if it does not have exactly size semaphores.
func OpenSet(key Key, size int) (Set, error) {
	if key == Private || size < 1 {
		return Set{}, fmt.Errorf("key %#x with %d semaphores: %w", key, size, fs.ErrInvalid)
	}
	id, err := openSet(key, size)
	return Set{id, size}, err
}

// ID returns the identifier that ipcs(1) shows.
func (s Set) ID() int { return s.id }

// Do performs ops as one atomic step, sleeping in the kernel until that is
// possible. Sleepers are served in arrival order, except that one who can
// proceed overtakes one who cannot. If Do returns an error, such as ctx's, it has
// changed nothing. Each sleeping call occupies a thread.
func (s Set) Do(ctx context.Context, ops ...Op) error {
	return s.do(ctx, slices.Clone(ops)...)
}

// Try is like [Set.Do], but returns [ErrBusy] where that would sleep.
func (s Set) Try(ops ...Op) error {
	return s.try(slices.Clone(ops)...)
}

// do spares an operation that need not sleep the cost of preparing to.
// Like try and wait, it scribbles on ops.
func (s Set) do(ctx context.Context, ops ...Op) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.try(ops...); err != ErrBusy {
		return err
	}
	return s.wait(ctx, ops...)
}

func (s Set) try(ops ...Op) error {
	if len(ops) == 0 {
		return nil
	}
	for i := range ops {
		ops[i].Flags |= noWait
	}
	return trySemop(s.id, ops)
}

// give is try for operations that return something, which others may be waiting for.
// One that fails has changed nothing, so after a fault it is made again.
func (s Set) give(ops ...Op) error {
	_, err := errno.Retry(func() (struct{}, error) { return struct{}{}, s.try(ops...) })
	return err
}

func (s Set) wait(ctx context.Context, ops ...Op) error {
	for i := range ops {
		ops[i].Flags &^= noWait
	}
	return waitSemop(ctx, s.id, ops)
}

// Values returns all values as they were at one instant.
func (s Set) Values() ([]int16, error) {
	// The kernel fills the buffer to the set's real size, and our id may have
	// been reused for a larger set. gVisor calls a semaphore that is not there out of range.
	_, err := readValue(s.id, s.size)
	if err == nil {
		return nil, ErrRemoved // there is a semaphore past our last
	}
	if !errors.Is(err, ErrRemoved) && !isOutOfRange(err) {
		return nil, err
	}
	values := make([]int16, s.size)
	if err := readValues(s.id, values); err != nil {
		return nil, err
	}
	return values, nil
}

// Waiting returns how many calls sleep until semaphore sem grows.
func (s Set) Waiting(sem uint16) (int, error) {
	if int(sem) >= s.size {
		return 0, fmt.Errorf("semaphore %d of %d: %w", sem, s.size, fs.ErrInvalid)
	}
	return readWaiting(s.id, int(sem))
}

// Stat returns the set's creator and permissions.
func (s Set) Stat() (SetInfo, error) { return statSet(s.id) }

// SetPerm changes the set's permissions. Only its owner, its creator and root may.
func (s Set) SetPerm(perm Perm) error { return chmodSet(s.id, perm) }

// Remove deletes the set and wakes its sleepers. Only its owner, its creator and root may.
func (s Set) Remove() error { return removeSet(s.id) }
