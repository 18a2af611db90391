package rwfile

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"sync"
)

// Locks on Windows are mandatory, and an open file cannot be replaced. So the
// file itself is neither locked nor kept open, and the room is the lock.

type descriptor struct{}

type pathWatch struct{}

func (pathWatch) knows(fileStat) bool { return false }

func (pathWatch) stat(path string) (fileStat, error) { return statPath(path) }

// fileLocks only shows the race detector that an unlock precedes the next lock.
type fileLocks struct{ mu sync.Mutex }

func (f *fileLocks) handOver() {
	f.mu.Lock()
	defer f.mu.Unlock()
}

func (f *fileLocks) release(*descriptor, ending) error {
	f.handOver()
	return nil
}

func (*fileLocks) close() {}

func (*binding) prepareFile() error { return nil }

func (b *binding) lockFile(_ context.Context, r request) (*descriptor, error) {
	b.shared.files.handOver()
	if b.moved() {
		return nil, errMoved
	}
	_, err := os.Stat(b.real)
	switch {
	case !errors.Is(err, fs.ErrNotExist):
		return nil, err
	case r.noCreate:
		return nil, errMissing
	}
	return nil, createEmpty(b.real)
}

// cutIn lets a nested reader past the gate, into the room.
func (b *binding) cutIn(ctx context.Context, r request) (ticket, error) {
	return b.queue.(*flockQueue).enterRoom(ctx, r)
}
