package queue

import (
	"context"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/perm"
)

// Readers in a pipeline must know how long the writer at the head of the flock queue has waited. The
// kernel's table of locks would tell who that is, but is slow to read among hundreds of waiters. So the
// writer locks a byte of the entry lock's file, whose offset is the time at which it began: see docs/format.md.

const (
	firstClockByte = 1 << 50 // the Unix epoch; later bytes are milliseconds
	postAfter      = 5 * time.Millisecond
)

// postIfLong tells others of a writer's request that is not granted soon, until takeDown.
// It is only a hint: without it they read the table.
func (q *flockQueue) postIfLong(ctx context.Context, request *filelock.Request) (takeDown func()) {
	began := time.Now()
	nothing := func() {}
	_, busy := request.Busy()
	if !busy || request.Mode() != filelock.Exclusive || q.sharing.Target.Network {
		return nothing
	}
	over := request.Sleep(ctx, postAfter)
	if over {
		return nothing
	}
	f, err := q.sharing.OpenSideFile(q.entry.path, false, false)
	if err != nil {
		return nothing
	}
	f.LockByte(firstClockByte + began.UnixMilli())
	return func() {
		f.UnlockBytes()
		f.Close()
	}
}

// HeadHasWaited returns how long the writer at the head of the flock queue has waited there, if it has said so.
func HeadHasWaited(sharing perm.Sharing) (waited time.Duration, known bool) {
	f, err := sharing.OpenSideFile(sharing.Target.SideFile(EntryRole), false, false)
	if err != nil {
		return 0, false
	}
	defer f.Close()
	offset, found := f.LockedByteFrom(firstClockByte)
	waited = time.Since(time.UnixMilli(offset - firstClockByte))
	return waited, found && waited > 0
}
