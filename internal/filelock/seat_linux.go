//go:build !portable

package filelock

import (
	"context"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Linux keeps the waiters for an flock in order, until a newcomer takes it in
// the instant that it is free. Then all wake and queue again, and with hundreds
// that never settles. So only a few wait at a time, each with a seat: a lock on
// one byte of the file. Seats are a courtesy. Whoever gets none goes on without.
const (
	seats        = 13
	seatPatience = 2 * time.Second // a seat's holder may have been stopped
)

// TakeSeat returns when it is time to wait for the flock on the file at path.
// Call leave when that wait is over.
func TakeSeat(ctx context.Context, path string) (leave func()) {
	f, err := Open(path, NoFollow, 0)
	if err != nil {
		return func() {}
	}
	// Elsewhere the locks of bytes may conflict with flock.
	if !f.kind.Local() {
		return f.Close
	}
	own := int64(os.Getpid() % seats)
	for i := range int64(seats) {
		// A read lock is enough to sit, and to open for writing would wake file watchers.
		s := seat{f, (own + i) % seats}
		if s.isFree() && s.lock(unix.F_OFD_SETLK, unix.F_RDLCK) == nil {
			return s.Drop
		}
	}
	f.Close()

	key := callKey{path, f.Opened.ID, Exclusive, true}
	c := adoptCall(key)
	if c == nil {
		if f, err = Open(path, NoFollow|os.O_RDWR, 0); err != nil {
			return func() {}
		}
		s := seat{f, own}
		c = startCall(key, s, func() error { return s.lock(unix.F_OFD_SETLKW, unix.F_WRLCK) })
	}
	ctx, cancel := context.WithTimeout(ctx, seatPatience)
	defer cancel()
	s, err := c.wait(ctx, Patiently)
	if err != nil {
		return func() {}
	}
	return s.Drop
}

type seat struct {
	file   *File
	number int64
}

func (s seat) isFree() bool {
	at := unix.Flock_t{Type: unix.F_WRLCK, Start: s.number, Len: 1}
	return unix.FcntlFlock(uintptr(s.file.fd), unix.F_OFD_GETLK, &at) == nil && at.Type == unix.F_UNLCK
}

func (s seat) lock(command int, kind int16) error {
	return unix.FcntlFlock(uintptr(s.file.fd), command, &unix.Flock_t{Type: kind, Start: s.number, Len: 1})
}

func (s seat) Drop() {
	_ = s.lock(unix.F_OFD_SETLK, unix.F_UNLCK) // Close is the last resort
	s.file.Close()
}
