package rwfile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"
	"sync/atomic"
)

// A flockQueue is a gate in front of a room. Everybody locks the gate
// exclusively, then the room in their own mode, then unlocks the gate. A writer
// that waits for the room thus stands in the gate and keeps new readers out.
type flockQueue struct {
	binding    *binding
	gate, room sideFile
	notSysV    *sysvError            // nil if Flock was asked for
	unusable   atomic.Pointer[error] // why the latest holder went without the queue
}

// The roles of the side files. Other releases depend on them: see docs/format.md.
const (
	gateRole = "gate"
	roomRole = "room"
)

func newFlockQueue(b *binding, notSysV *sysvError) *flockQueue {
	return &flockQueue{
		binding: b,
		gate:    sideFile{binding: b, path: b.beside(gateRole)},
		room:    sideFile{binding: b, path: b.beside(roomRole)},
		notSysV: notSysV,
	}
}

func (q *flockQueue) enter(ctx context.Context, r request) (ticket, error) {
	t, err := q.pass(ctx, r)
	switch {
	case err == nil:
		q.unusable.Store(nil)
		return t, nil
	case err == errMissing:
		return nil, nil // and without side files, no writer is about to recreate it
	case err == ErrBusy, err == errMaybeBusy, err == errMoved, err == ctx.Err():
		return nil, err
	}
	err = fmt.Errorf("the side files cannot be used: %w", err)
	if !fileLockServes(err) {
		return nil, err
	}
	reason := fmt.Errorf("no queue, only the file lock, because %w", err)
	q.unusable.Store(&reason)
	return nil, nil
}

func (q *flockQueue) pass(ctx context.Context, r request) (ticket, error) {
	if err := q.prepare(r); err != nil {
		return nil, err
	}
	if r.mode == Read && r.patience == tries {
		if err := q.checkNobodyWaits(ctx); err != nil {
			return nil, err
		}
		return q.enterRoom(ctx, r)
	}
	gate, err := q.gate.lock(ctx, Write, r.patience)
	if err != nil {
		return nil, err
	}
	defer gate.drop()
	return q.enterRoom(ctx, r)
}

func (q *flockQueue) prepare(r request) error {
	// Side files are opened by path, which may have come to mean another directory.
	if dir, err := statPath(filepath.Dir(q.gate.path)); (err != nil || dir.id != q.binding.name.dir) && q.binding.moved() {
		return errMoved
	}
	create := true
	if r.noCreate && r.mode == Read {
		_, err := statPath(q.binding.path)
		create = !errors.Is(err, fs.ErrNotExist)
	}
	if err := q.gate.prepare(create); err != nil {
		return err
	}
	return q.room.prepare(create)
}

// checkNobodyWaits is the gate for a trying reader, who must not fail merely
// because other readers are passing through. Those are gone in a moment; a
// waiting writer stays.
func (q *flockQueue) checkNobodyWaits(ctx context.Context) error {
	if err := q.gate.probe(ctx); err != ErrBusy {
		return err
	}
	return cmp.Or(q.room.probe(ctx), errMaybeBusy)
}

func (q *flockQueue) enterRoom(ctx context.Context, r request) (ticket, error) {
	rooms := &q.binding.shared.rooms
	if r.mode == Read {
		if s := rooms.join(q.room.id); s != nil {
			return s, nil
		}
	}
	lock, err := q.room.lock(ctx, r.mode, r.patience)
	if err != nil {
		return nil, err
	}
	return rooms.add(lock, q.room.id, r.mode), nil
}

func (q *flockQueue) regrant() {
	q.gate.regrant()
	q.room.regrant()
}

func (*flockQueue) close()           {}
func (*flockQueue) backend() Backend { return Flock }

func (q *flockQueue) shortfall() error {
	unusable := q.unusable.Load()
	switch {
	case q.notSysV == nil && unusable == nil:
		return nil
	case q.notSysV == nil:
		return *unusable
	case unusable == nil:
		return q.notSysV
	}
	return fmt.Errorf("%w; %w", q.notSysV, *unusable)
}

// rooms are a process's locks on one room. Listing them lets readers share a
// descriptor, and keeps the garbage collector from closing one whose Guard was lost.
type rooms struct {
	mu    sync.Mutex
	stays map[*stay]struct{}
}

// A stay is a lock on the room, and the ticket of those who share it.
type stay struct {
	rooms   *rooms
	lock    sideLock
	room    fileID
	mode    Mode
	holders int
}

func (r *rooms) join(room fileID) *stay {
	r.mu.Lock()
	defer r.mu.Unlock()
	for s := range r.stays {
		if s.mode == Read && s.room == room {
			s.holders++
			return s
		}
	}
	return nil
}

func (r *rooms) add(lock sideLock, room fileID, mode Mode) *stay {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stays == nil {
		r.stays = make(map[*stay]struct{})
	}
	s := &stay{r, lock, room, mode, 1}
	r.stays[s] = struct{}{}
	return s
}

func (s *stay) leave(Mode) error {
	s.rooms.mu.Lock()
	defer s.rooms.mu.Unlock()
	if s.holders--; s.holders > 0 {
		return nil
	}
	delete(s.rooms.stays, s)
	return s.lock.Unlock()
}
