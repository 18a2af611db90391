package ipc

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync/atomic"
	"time"
)

const (
	// removerPatience bounds the wait for another user to finish removing a
	// set, which takes one system call unless that process is stopped.
	removerPatience = time.Second

	// A new set gets its owner and group one system call after it appears, so
	// a refusal is believed only after a few more looks.
	refusalRetries = 3
	refusalPause   = 2 * time.Millisecond

	// maxLostRaces is far more than contention explains. It ends the attempt
	// under a sandbox that answers every call as if the set had just gone.
	maxLostRaces = 1000
)

// join counts the caller among the users of the lock's set, creating it if need
// be. A set that nobody uses gets the settings in want; one in use keeps its own.
func join(f fingerprint, want semaphores, rights Access) (semaphores, error) {
	refusals := 0
	for range maxLostRaces {
		joined, err := joinOnce(f, want, rights)
		switch {
		case err == nil:
			return joined, nil
		case errors.Is(err, ErrBusy), errors.Is(err, ErrRemoved), errors.Is(err, fs.ErrExist):
			// Somebody else changed, removed or created the set since we looked.
		case errors.Is(err, fs.ErrPermission) && refusals < refusalRetries:
			refusals++
			time.Sleep(refusalPause)
		default:
			return semaphores{}, err
		}
	}
	return semaphores{}, fmt.Errorf("the set on key %#08x changed or vanished at each of %d attempts to join it", f.key(), maxLostRaces)
}

// joinOnce finds or creates the set, and enrols in it.
func joinOnce(f fingerprint, want semaphores, rights Access) (semaphores, error) {
	s, err := find(f, rights)
	if err != nil {
		return semaphores{}, err
	}
	joined, err := s.enrol(f, want)
	if err != nil && err != ErrBusy {
		s.removeIfIdle() // nobody can use it either
	}
	return joined, err
}

// find returns the lock's set, which may be blank.
func find(f fingerprint, rights Access) (snapshot, error) {
	s, err := look(f.key())
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return create(f.key(), rights.Grant())
	case err != nil:
		return s, err
	}
	if err := s.vet(f, rights); err != nil {
		return s, err
	}
	if s.values[users] == 0 && s.mayManage() {
		s.grant(rights.Grant(), 0)
	}
	return s, nil
}

// vet returns ErrForeign unless the set is for the lock f and has a trusted creator.
func (s snapshot) vet(f fingerprint, rights Access) error {
	if !s.isBlank() && s.fingerprint() != f {
		return fmt.Errorf("%w: set %d is another lock's", ErrForeign, s.set.id)
	}
	if uid := s.info.CreatorUID; uid != 0 && uid != os.Geteuid() && !rights.Trusts(uid, s.info.CreatorGID) {
		return fmt.Errorf("%w: set %d was made by uid %d, who has no known right to the lock", ErrForeign, s.set.id, uid)
	}
	return nil
}

func create(key Key, perm Perm) (snapshot, error) {
	// A sandbox that allows semget but not the other calls would leave us with
	// a set that we cannot remove, so at first try those on a set that cannot exist.
	if !undoWorks.Load() {
		none := Set{id: -1}
		for _, err := range []error{none.try(Op{}), none.Remove()} {
			if err != nil && err != ErrRemoved {
				return snapshot{}, err
			}
		}
	}
	set, err := sweepAndCreate(key, perm.withSignature().Mode)
	if err != nil {
		return snapshot{}, err
	}
	s := snapshot{set: set, values: make([]int16, setSize)}
	s.info, err = set.Stat()
	if err != nil {
		return s, err
	}
	s.grant(perm, 0)
	return s, nil
}

// enrol joins in one semop, which also initialises a blank set and resets an
// idle one. It returns ErrBusy if the set is no longer as in the snapshot.
func (s snapshot) enrol(f fingerprint, want semaphores) (semaphores, error) {
	if s.values[closing] != 0 {
		return semaphores{}, s.awaitRemoval()
	}
	if err := s.checkUndo(); err != nil {
		return semaphores{}, err
	}
	joined := s.semaphores()
	ops := []Op{{Sem: closing}}
	if s.values[users] == 0 {
		// Nobody uses the set, so it starts afresh with our settings.
		joined.policy = want.policy
		joined.m = want.m
		ops = s.expect(ops, users, 0)
		ops = s.expect(ops, mutex, 1)
		ops = s.expect(ops, access, joined.m)
	}
	ops = s.expect(ops, magic, magicValue)
	ops = s.expect(ops, policy, int16(joined.policy))
	ops = s.expect(ops, permits, joined.m)
	if s.values[magic] == 0 {
		ops = raise(ops, version, layoutVersion)
		for i, word := range f {
			ops = raise(ops, firstFingerprint+uint16(i), word)
		}
	}
	return joined, s.set.try(append(ops, v(users, 1))...)
}

// undoWorks is set once the kernel has passed checkUndo.
var undoWorks atomic.Bool

// checkUndo finds kernels, such as gVisor, that accept SEM_UNDO and ignore it:
// there a killed holder would wedge everybody. The operations leave the value
// alone but overflow the undo record, if there is one.
func (s snapshot) checkUndo() error {
	if undoWorks.Load() {
		return nil
	}
	err := s.set.try(v(probe, MaxValue), Op{Sem: probe, Delta: -MaxValue}, v(probe, 2), Op{Sem: probe, Delta: -2})
	switch {
	case isOutOfRange(err):
		undoWorks.Store(true)
		return nil
	case err == nil:
		return fmt.Errorf("this kernel ignores SEM_UNDO: %w", errors.ErrUnsupported)
	}
	return err
}

// awaitRemoval returns ErrBusy once a set that is being removed is worth another look.
func (s snapshot) awaitRemoval() error {
	// Finish the job if we may, rather than depend on the remover.
	removed := s.removeIfIdle()
	if removed {
		return ErrBusy
	}
	ctx, cancel := context.WithTimeout(context.Background(), removerPatience)
	defer cancel()
	err := s.set.wait(ctx, Op{Sem: closing})
	switch err {
	case nil:
		return ErrBusy
	case context.DeadlineExceeded:
		return fmt.Errorf("set %d is being removed by a process that makes no progress", s.set.id)
	default:
		return err
	}
}

// leave undoes join. The last user removes the set, if the kernel lets it.
func leave(set Set) {
	// These fail only if the set is gone or no longer ours to touch.
	if err := set.give(p(users, 1)); err != nil {
		return
	}
	if info, err := set.Stat(); err == nil {
		snapshot{set: set, info: info}.removeIfIdle()
	}
}

// removeIfIdle reports whether it removed the set. Raising closing in the same
// semop that finds no users keeps joiners out until the set is gone.
func (s snapshot) removeIfIdle() bool {
	if !s.mayManage() {
		return false
	}
	if err := s.set.try(Op{Sem: users}, v(closing, 1)); err != nil {
		return false
	}
	err := s.set.Remove()
	if err != nil && err != ErrRemoved {
		_ = s.set.try(p(closing, 1)) // failing that, our exit undoes it
	}
	return err == nil
}
