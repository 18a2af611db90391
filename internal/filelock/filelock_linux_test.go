//go:build !portable

package filelock

import (
	"os"
	"testing"

	"github.com/rwguard/rwguard/internal/fspath/fspathtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestEndCancelledWaitsEndsCallsThatStillWait(t *testing.T) {
	holder := cancelWait(t)
	defer holder.UnlockAndClose()
	testproc.Eventually(t, "the call has ended", func() bool { EndCancelledWaits(); return CancelledWaits(holder.Opened.ID) == 0 })
}

func TestPoolDoesNotWaitForAFileThatHasBeenReplaced(t *testing.T) {
	var p Pool
	path := fspathtest.New(t, "").Anchored
	p.Keep(mustOpen(t, path))
	holder := mustOpen(t, path)
	defer holder.UnlockAndClose()
	testproc.Check(t, holder.TryLock(Exclusive))
	testproc.Check(t, os.Rename(fspathtest.New(t, "").Anchored, path))
	_, err := p.Lock(t.Context(), Exclusive, nil)
	testproc.WantError(t, err, ErrStale)
}

func TestCopiedLockStaysOnTheDescriptor(t *testing.T) {
	theirs := mustOpen(t, fspathtest.New(t, "").Anchored)
	defer theirs.Close()
	f, err := FromDescriptor(theirs.FD())
	testproc.Check(t, err)
	testproc.Check(t, f.TryLock(Exclusive))
	f.UnlockAndClose()
	wantTry(t, theirs.path, Shared, ErrBusy)
}

func TestPoolLocksACopiedDescriptorEveryTime(t *testing.T) {
	var p Pool
	theirs := mustOpen(t, fspathtest.New(t, "").Anchored)
	defer theirs.Close()
	for range 2 {
		f, err := p.TryLock(Shared, func(bool) (*File, error) { return FromDescriptor(theirs.FD()) })
		testproc.Check(t, err)
		wantTry(t, theirs.path, Exclusive, ErrBusy)
		f.Close()
		testproc.Check(t, theirs.Unlock())
	}
}
