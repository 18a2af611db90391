//go:build unix && !aix

package inherit

import (
	"io"
	"math/rand/v2"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// A hold that children inherit is marked in its descriptors' file offset, which
// all copies share and nothing else uses. Unlock clears the mark, so a
// descendant can tell whether the hold it was started under still lasts.
const (
	markPrefix   = 0x5a << 24 // small enough for any file system
	coverPrefix  = 0x5b << 24 // in its place: see [CoverDescendants]
	markRandom   = 0xfffffe
	markWriteBit = 1
)

func prefixOf(mark int64) int64 { return mark &^ (markRandom | markWriteBit) }

// IsMark reports whether a descriptor's offset is that of a hold which was passed to a child.
func IsMark(offset int64) bool { return prefixOf(offset) == markPrefix }

// A Token is a hold in the form that children inherit.
type Token struct {
	locks []*filelock.File
	files []*os.File // a copy of each
	id    fspath.ID  // of the first
	mark  int64      // zero if that cannot seek
}

// NewToken returns the token of a hold that consists of locks.
func NewToken(write bool, locks []*filelock.File) (*Token, error) {
	t := &Token{mark: rand.Int64() & markRandom}
	if coversDescendants.Load() {
		t.mark |= coverPrefix
	} else {
		t.mark |= markPrefix
	}
	if write {
		t.mark |= markWriteBit
	}
	if len(locks) > 0 {
		t.id = locks[0].Opened.ID
		offset := seek(locks[0].FD(), t.mark)
		if offset != t.mark {
			t.mark = 0
		}
	}
	if err := t.Add(locks); err != nil {
		t.End(true)
		return nil, err
	}
	return t, nil
}

// Add makes locks part of the hold, for the children that get t from now on. It skips those that t has.
func (t *Token) Add(locks []*filelock.File) error {
	for _, lock := range locks {
		if slices.Contains(t.locks, lock) {
			continue
		}
		f, err := lock.Dup()
		if err != nil {
			return err
		}
		t.locks = append(t.locks, lock)
		t.files = append(t.files, f)
		seek(lock.FD(), t.mark)
	}
	return nil
}

// MayHaveHeirs reports whether another process has t's first lock. Without /proc, or if the search fails, it may.
func (t *Token) MayHaveHeirs() bool {
	own := Hold{PID: os.Getpid(), file: t.id, mark: t.mark}
	state, err := own.search(own.PID)
	return state != Ended || err != nil || !procfs.ShowsLocks()
}

// End closes t. Children can tell if the hold has ended for them too.
// The files are copies through which t has written nothing, and they are closed whatever Close says.
func (t *Token) End(forChildren bool) {
	for _, f := range t.files {
		if conn, err := f.SyscallConn(); err == nil && forChildren {
			_ = conn.Control(func(fd uintptr) { seek(int(fd), 0) })
		}
		f.Close()
	}
}

// seek is not the method of os.File, which treats a directory otherwise.
// It needs no I/O, so it is refused only by a file that cannot seek, and so has no mark to clear.
func seek(fd int, offset int64) int64 {
	at, _ := errno.Retry(func() (int64, error) { return unix.Seek(fd, offset, io.SeekStart) })
	return at
}
