//go:build !portable

package filelock

import (
	"context"
	"slices"
	"testing"

	"github.com/rwguard/rwguard/internal/place/placetest"
	"github.com/rwguard/rwguard/internal/testproc"
)

func seatable(t *testing.T) string {
	f := mustOpen(t, placetest.New(t, "").Path)
	defer f.Close()
	if !f.kind.Local() {
		t.Skip("this file system has no seats")
	}
	return f.path
}

func TestOnlyThoseWithoutASeatWait(t *testing.T) {
	path := seatable(t)
	standing := func() bool {
		abandoned.mu.Lock()
		defer abandoned.mu.Unlock()
		return slices.ContainsFunc(abandoned.calls, func(c *call) bool { return c.key.path == path })
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel() // so that a wait shows as an abandoned call
	leaveOwn := TakeSeat(ctx, path)
	for range seats - 1 {
		defer TakeSeat(ctx, path)()
	}
	if standing() {
		t.Fatal("waits although a seat was free")
	}
	if TakeSeat(ctx, path)(); !standing() {
		t.Fatal("does not wait although all seats are taken")
	}
	wantTry(t, path, Exclusive, nil) // the flock is another matter
	leaveOwn()
	testproc.Eventually(t, "the seat has come free", func() bool { return !standing() })
}

func TestSeatsThatNeverComeFreeHoldNobodyUp(t *testing.T) {
	t.Parallel()
	path := seatable(t)
	for range seats {
		defer TakeSeat(t.Context(), path)()
	}
	ctx, cancel := context.WithTimeout(t.Context(), testproc.Patience)
	defer cancel()
	TakeSeat(ctx, path)()
	testproc.Check(t, ctx.Err())
}
