//go:build linux && !android

package sequences

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"runtime/debug"
	"time"

	"pgregory.net/rapid"

	"github.com/rwguard/rwguard/rwfile"
)

var modes = []rwfile.Mode{rwfile.Write, rwfile.Read}

// sendRivals tries every name in every way. Rivals neither create nor remove a file.
func (w *world) sendRivals() {
	for _, mode := range modes {
		for _, name := range names {
			w.leave(w.tryFlock(name, mode))
		}
	}
	if w.holdEnded || !w.undisturbed {
		w.tryQueues()
	}
	w.holdEnded = false
}

func (w *world) tryQueues() {
	var queues [][]*mutex // for each backend, a Mutex on each name
	for _, backend := range w.backends {
		var queue []*mutex
		for _, name := range names {
			m := w.open(name, options{backend, withReservation})
			defer m.Close()
			queue = append(queue, m)
		}
		queues = append(queues, queue)
	}

	// First, because a try at a free lock clears away what a step has left in the process.
	w.tryInARow(rapid.Permutation(queues[0]).Draw(w.t, "rivals"))
	for _, mode := range modes {
		for _, m := range w.mutexes {
			mayCreate := m.options.creates() && w.fileAt(m.path) == missing
			if !mayCreate && m.options.extra != withRemove {
				w.leave(w.tryMutexes(mode, m))
			}
		}
		for _, queue := range queues {
			for i, m := range queue {
				w.leave(w.tryMutexes(mode, m))
				w.leave(w.tryMutexes(mode, m, queue[(i+1)%len(queue)]))
			}
		}
	}
}

// tryInARow tries each Mutex while those before it are still held.
func (w *world) tryInARow(mutexes []*mutex) {
	var holds []*hold
	for _, m := range mutexes {
		holds = append(holds, w.tryMutexes(rwfile.Write, m))
	}
	for _, h := range holds {
		w.leave(h)
	}
}

// tryMutexes returns nil unless it has entered.
func (w *world) tryMutexes(mode rwfile.Mode, mutexes ...*mutex) *hold {
	var claims []*claim
	var asked []rwfile.Claim
	for _, m := range mutexes {
		claims = append(claims, &claim{path: m.path, mode: mode, options: m.options})
		asked = append(asked, rwfile.Claim{Mutex: m.Mutex, Mode: mode})
	}
	return w.take(claims, false, func(context.Context) (*rwfile.Guard, error) { return rwfile.TryLockAll(asked...) })
}

// tryFlock returns nil unless it has entered.
func (w *world) tryFlock(name string, mode rwfile.Mode) *hold {
	claims := []*claim{{path: name, mode: mode, plain: true}}
	var file *os.File
	entered := w.try(claims, func() (err error) {
		file, err = flock(w.path(name), os.O_RDONLY, mode)
		return err
	})
	if !entered {
		return nil
	}
	return w.admit(claims, nil, file.Close)
}

// leave ends h, unless it is nil.
func (w *world) leave(h *hold) {
	if h != nil {
		w.forget(h)
		w.must(h.unlock())
	}
}

// take makes a call that returns a Guard. It returns nil unless that has entered.
func (w *world) take(claims []*claim, waits bool, call func(context.Context) (*rwfile.Guard, error)) *hold {
	var guard *rwfile.Guard
	lock := func(ctx context.Context) (err error) {
		guard, err = call(ctx)
		return err
	}
	if waits {
		w.wait(claims, lock)
	} else {
		w.try(claims, func() error { return lock(context.Background()) })
	}
	if guard == nil {
		return nil
	}
	return w.admit(claims, guard, guard.Unlock)
}

// try makes a call that does not wait, and compares its answer with the model's.
func (w *world) try(claims []*claim, call func() error) (entered bool) {
	want := w.predict(claims)
	began := time.Now()
	err := call()
	for errors.Is(err, rwfile.ErrBusy) && !want.busy && time.Since(began) < w.busyGrace() {
		time.Sleep(time.Millisecond) // nothing tells when a call that was left behind has let go
		err = call()
	}
	w.compare(claims, want, err, rwfile.ErrBusy)
	return err == nil
}

// wait is try for a call that waits.
func (w *world) wait(claims []*claim, call func(context.Context) error) (entered bool) {
	want := w.predict(claims)
	err := w.onTime(want.busy, call)
	w.compare(claims, want, err, context.DeadlineExceeded)
	return err == nil
}

func (w *world) compare(claims []*claim, want answers, err, errBusy error) {
	switch {
	case err == nil && want.enters:
	case errors.Is(err, errBusy) && want.busy:
	case errors.Is(err, fs.ErrNotExist) && want.notFound:
	case err == nil:
		w.failf("%v has entered; want %v", claims, want)
	default:
		w.failf("%v: %v; want %v", claims, err, want)
	}
}

const (
	shortWait = 3 * time.Millisecond // for a call that may have to wait for ever
	longWait  = 10 * time.Second     // for one that need not wait at all
	lateness  = 3 * time.Second      // that a busy machine may add to either
)

// onTime makes a call with a deadline, which it must keep.
func (w *world) onTime(mayBlock bool, call func(context.Context) error) error {
	limit := longWait
	if mayBlock {
		limit = shortWait
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	// A call that never returns cannot be shrunk, but its stack tells where it is.
	watchdog := time.AfterFunc(time.Minute, func() {
		debug.SetTraceback("all")
		panic("a call has ignored its context for a minute")
	})
	defer watchdog.Stop()
	began := time.Now()
	err := call(ctx)
	if err != nil && time.Since(began) > limit+lateness {
		w.failf("the call has outlasted its context: %v", err)
	}
	w.waitExpired = w.waitExpired || ctx.Err() != nil
	return err
}
