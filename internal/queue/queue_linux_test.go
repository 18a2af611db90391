//go:build !android

package queue

import (
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/access"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/place/placetest"
	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/internal/testproc"
)

func mustOpen(t *testing.T, p place.Place, c Config) Queue {
	if c.OnlySysV {
		testproc.NotPortable(t, "semaphores")
	}
	q, err := Open(access.Policy{Place: &p}, c, nil)
	testproc.Check(t, err)
	t.Cleanup(q.Close)
	return q
}

func wantTry(t *testing.T, q Queue, mode filelock.Mode, want error) {
	t.Helper()
	turn, err := q.Enter(t.Context(), mode, Try)
	if testproc.WantError(t, err, want); err == nil {
		testproc.Check(t, turn.Leave(mode))
	}
}

// Each rival shares one of the queues that the holder passes.
func TestTurnIsHeldInEveryQueueThatIsPassed(t *testing.T) {
	local := *placetest.New(t, "")
	network, typed := local, local
	network.Network, typed.Spelled.Base = true, "FILE"
	released := typed
	released.Name = typed.Spelled
	type user struct {
		place.Place
		Config
	}
	sysv, sides := Config{OnlySysV: true}, Config{NoSysV: true}
	for name, users := range map[string][]user{
		"sysv":         {{local, sysv}, {local, sysv}},
		"side files":   {{local, sides}, {local, sides}},
		"network":      {{network, sysv}, {local, sysv}, {network, sides}},
		"case ignored": {{typed, sysv}, {local, sysv}, {released, sysv}},
	} {
		t.Run(name, func(t *testing.T) {
			holder := mustOpen(t, users[0].Place, users[0].Config)
			for _, u := range users[1:] {
				rival := mustOpen(t, u.Place, u.Config)
				turn, err := holder.Enter(t.Context(), filelock.Exclusive, Wait)
				testproc.Check(t, err)
				wantTry(t, rival, filelock.Shared, filelock.ErrBusy)
				testproc.Check(t, turn.Downgrade())
				wantTry(t, rival, filelock.Shared, nil)
				wantTry(t, rival, filelock.Exclusive, filelock.ErrBusy)
				testproc.Check(t, turn.Leave(filelock.Shared))

				turn, err = rival.Enter(t.Context(), filelock.Exclusive, Try)
				testproc.Check(t, err)
				wantTry(t, holder, filelock.Exclusive, filelock.ErrBusy)
				testproc.Check(t, turn.Leave(filelock.Exclusive))
				wantTry(t, holder, filelock.Exclusive, nil) // the failed try has kept nothing
			}
		})
	}
}

func TestOnlyThoseWhoComeBackToTheGateTakeASeat(t *testing.T) {
	p := *placetest.New(t, "")
	q := mustOpen(t, p, Config{NoSysV: true})
	gate, err := filelock.Open(p.Beside(Gate), unix.O_CREAT, 0o600)
	testproc.Check(t, err)
	defer gate.Close()
	if !place.KindOf(gate.FD()).Local() {
		t.Skip("this file system has no seats")
	}
	for _, want := range []int16{unix.F_UNLCK, unix.F_RDLCK} {
		testproc.Check(t, gate.TryLock(filelock.Exclusive))
		entered := make(chan error)
		go func() {
			turn, err := q.Enter(t.Context(), filelock.Shared, Wait)
			if err == nil {
				err = turn.Leave(filelock.Shared)
			}
			entered <- err
		}()
		testproc.Eventually(t, "it waits at the gate", func() bool {
			locks, _ := procfs.Locks()
			return slices.ContainsFunc(locks, func(l procfs.Lock) bool { return l.Waiting && l.Inode == gate.Opened.ID.Ino })
		})
		seats := unix.Flock_t{Type: unix.F_WRLCK}
		testproc.Check(t, unix.FcntlFlock(uintptr(gate.FD()), unix.F_OFD_GETLK, &seats))
		testproc.Check(t, gate.Unlock())
		if testproc.Check(t, <-entered); seats.Type != want {
			t.Fatalf("the seats have a lock of type %d, want %d", seats.Type, want)
		}
	}
}

func TestUnusedSeesBothKindsOfQueue(t *testing.T) {
	for _, c := range []Config{{OnlySysV: true}, {NoSysV: true}} {
		who := access.Policy{Place: placetest.New(t, "")}
		before := Unused(who)
		wantTry(t, mustOpen(t, *who.Place, c), filelock.Exclusive, nil)
		if !before || Unused(who) {
			t.Errorf("%+v: unused at first: %v", c, before)
		}
	}
}

// Released binaries share these names.
func TestFormatIsFrozen(t *testing.T) {
	if Gate != "gate" || Room != "room" {
		t.Fatal(Gate, Room)
	}
}
