//go:build !android

package rwfile

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gofrs/flock"
)

// wantHolders takes each holder as "pid mode heir".
func wantHolders(t *testing.T, path string, state State, want ...string) Status {
	t.Helper()
	s := inspected(t, path)
	var got []string
	for _, h := range s.Holders {
		got = append(got, fmt.Sprint(h.PID, h.Mode, h.Heir))
	}
	slices.Sort(got)
	slices.Sort(want)
	if s.State != state || !slices.Equal(got, want) {
		t.Fatalf("%+v; want %v by %q", s, state, want)
	}
	return s
}

func TestInspectOfAnIdleLockCreatesNothing(t *testing.T) {
	path := newPath(t)
	if s := wantHolders(t, path, StateFree); s.Waiting != 0 || s.Backends != nil {
		t.Fatalf("%+v", s)
	}
	wantFiles(t, filepath.Dir(path))
	wantNoSet(t, path)
	_, err := Inspect(path + "/no/file")
	wantPathError(t, err, path+"/no/file", fs.ErrNotExist)
}

func TestInspectShowsHoldersAndWaiters(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		first, second := holding(t, k, path, read), holding(t, k, path, read)
		writer := enqueue(t, spawn(t, k, path), write, path, 1)
		enqueue(t, spawn(t, k, path), read, path, 2)
		s := wantHolders(t, path, StateRead, fmt.Sprint(first.PID(), " read false"), fmt.Sprint(second.PID(), " read false"))
		if fmt.Sprint(s.Backends) != "["+string(k)+"]" || (s.Policy == FIFO) != (k == sysv) ||
			s.Holders[0].User == "" || !slices.Contains(s.Holders[0].Command, path) {
			t.Fatalf("%+v", s)
		}
		first.Unlock()
		second.Kill()
		writer.Granted()
		check(t, os.Remove(path))
		wantHolders(t, path, StateWrite, fmt.Sprint(writer.PID(), " write false"))
	})
}

func TestInspectShowsAPlainFlockHolderAndNotWhoWaitsForIt(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		plain := flock.New(path)
		check(t, plain.RLock())
		defer plain.Close()
		enqueue(t, spawn(t, k, path), write, path, 1)
		wantHolders(t, path, StateRead, fmt.Sprint(os.Getpid(), " read false"))
	})
}
