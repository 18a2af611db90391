package rwfile

import (
	"context"
	"errors"
	"syscall"

	"github.com/gofrs/flock"
)

// A sideFile is the gate or the room. It is empty and is never removed: whoever
// had it open would be left in a queue of their own.
type sideFile struct {
	binding *binding
	path    string
	id      fileID // as last prepared
}

// A sideLock is one lock on a side file; a flock.Flock cannot serve two.
type sideLock struct{ *flock.Flock }

func (l sideLock) drop() { _ = l.Unlock() } // nobody is there to be told

func (s *sideFile) lock(ctx context.Context, mode Mode, p patience) (sideLock, error) {
	// With no permissions to compare, flock always reopens for writing when NFS demands it.
	l := sideLock{flock.New(s.path, flock.SetFlag(sideFileFlags), flock.SetPermissions(0))}
	try, block := l.TryLock, l.Lock
	if mode == Read {
		try, block = l.TryRLock, l.RLock
	}
	locked, err := try()
	for errors.Is(err, syscall.EINTR) {
		locked, err = try()
	}
	switch {
	case locked || err != nil:
		return l, err
	case p != waits:
		return l, ErrBusy
	}

	key := callKey{file: s.id, mode: mode, side: true}
	c := adoptCall(key)
	if c == nil {
		c = startCall(key, func() (droppable, error) {
			for {
				if err := block(); !errors.Is(err, syscall.EINTR) {
					return l, err
				}
			}
		})
	}
	got, err := c.wait(ctx)
	if err != nil {
		return sideLock{}, err
	}
	return got.(sideLock), nil
}

// probe returns ErrBusy if the file is locked exclusively.
func (s *sideFile) probe(ctx context.Context) error {
	l, err := s.lock(ctx, Read, tries)
	if err == nil {
		l.drop()
	}
	return err
}
