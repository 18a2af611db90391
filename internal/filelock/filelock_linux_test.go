//go:build !portable

package filelock

import (
	"os"
	"testing"

	"github.com/rwguard/rwguard/internal/place/placetest"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestEndAbandonedEndsCallsThatStillWait(t *testing.T) {
	holder := abandon(t)
	defer holder.Drop()
	testproc.Eventually(t, "the call has ended", func() bool { EndAbandoned(); return Abandoned(holder.Opened.ID) == 0 })
}

func TestPoolDoesNotWaitForAFileThatHasBeenReplaced(t *testing.T) {
	var p Pool
	path := placetest.New(t, "").Path
	p.Keep(mustOpen(t, path))
	holder := mustOpen(t, path)
	defer holder.Drop()
	testproc.Check(t, holder.TryLock(Exclusive))
	testproc.Check(t, os.Rename(placetest.New(t, "").Path, path))
	_, err := p.Lock(t.Context(), Exclusive, Patiently, nil)
	testproc.WantError(t, err, ErrStale)
}

func TestBorrowedLockStaysOnTheDescriptor(t *testing.T) {
	theirs := mustOpen(t, placetest.New(t, "").Path)
	defer theirs.Close()
	f, err := Borrow(theirs.FD())
	testproc.Check(t, err)
	testproc.Check(t, f.TryLock(Exclusive))
	f.Drop()
	wantTry(t, theirs.path, Shared, ErrBusy)
}

func TestPoolLocksABorrowedDescriptorEveryTime(t *testing.T) {
	var p Pool
	theirs := mustOpen(t, placetest.New(t, "").Path)
	defer theirs.Close()
	for range 2 {
		f, err := p.Lock(t.Context(), Shared, nil, func(bool) (*File, error) { return Borrow(theirs.FD()) })
		testproc.Check(t, err)
		wantTry(t, theirs.path, Exclusive, ErrBusy)
		f.Close()
		testproc.Check(t, theirs.Unlock())
	}
}
