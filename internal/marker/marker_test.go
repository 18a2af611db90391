//go:build unix

package marker

import (
	"context"
	"os"
	"testing"

	"github.com/rwguard/rwguard/internal/access"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/place/placetest"
	"github.com/rwguard/rwguard/internal/testproc"
)

func wantPass(t *testing.T, who access.Policy, mode filelock.Mode, wantClear bool, want error) {
	t.Helper()
	err := Of(who).Pass(t.Context(), mode, false)
	_, statErr := os.Stat(who.Place.Dir + "/.file.rwguard-writing") // frozen: releases share it
	if err != want || wantClear != os.IsNotExist(statErr) {
		t.Fatalf("%v; the marker: %v", err, statErr)
	}
}

func TestMarkerKeepsOutAllThenWritersThenNobody(t *testing.T) {
	who := access.Policy{Place: placetest.New(t, "data")}
	var s Set
	for range 2 { // a Set does not wait for itself
		testproc.Check(t, s.Take(t.Context(), who, false))
	}
	testproc.WantError(t, new(Set).Take(t.Context(), who, false), filelock.ErrBusy)
	wantPass(t, who, filelock.Shared, false, ErrLocked)
	testproc.Check(t, s.Downgrade())
	wantPass(t, who, filelock.Shared, false, nil)
	wantPass(t, who, filelock.Exclusive, false, ErrLocked)
	s.Release()
	wantPass(t, who, filelock.Exclusive, true, nil)
}

func TestLeftoverIsRemovedOrReused(t *testing.T) {
	who := access.Policy{Place: placetest.New(t, "data")}
	testproc.Check(t, os.WriteFile(who.Place.Beside(Role), nil, 0o600))
	wantPass(t, who, filelock.Shared, true, nil)

	testproc.Check(t, os.WriteFile(who.Place.Beside(Role), nil, 0o600))
	var s Set
	testproc.Check(t, s.Take(t.Context(), who, false))
	defer s.Release()
	wantPass(t, who, filelock.Shared, false, ErrLocked)
}

func TestWaitEndsWithItsContextOrTheLastHeir(t *testing.T) {
	who := access.Policy{Place: placetest.New(t, "data")}
	var s Set
	testproc.Check(t, s.Take(t.Context(), who, false))
	heir, err := s.Files()[0].Dup()
	testproc.Check(t, err)
	s.Abandon()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	err = Of(who).Pass(ctx, filelock.Exclusive, true)
	testproc.WantError(t, err, context.Canceled)
	heir.Close()
	err = Of(who).Pass(t.Context(), filelock.Exclusive, true)
	testproc.Check(t, err)
	wantPass(t, who, filelock.Exclusive, true, nil)
}
