package rwfile

import (
	"context"

	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/overtake"
	"github.com/rwguard/rwguard/internal/queue"
)

// This file is for "rwguard read", which calls [overtake.AllowInPipeline].

// mayOvertake reports whether r's wait should look for a reader of its own pipeline.
// A reader with a limit must be counted by the queue.
func (r *record) mayOvertake() bool {
	return r.mode == Read && r.binding.config.maxReaders == 0 && overtake.AllowedInPipeline()
}

// waitOrOvertake is waitSteps for such a reader.
func (r *record) waitOrOvertake(ctx context.Context, pos *position) error {
	b := r.binding
	ahead := &record{binding: b, mode: Read, grant: &grant{binding: b, mode: Read}}
	var err error
	wait := func(ctx context.Context) { err = r.waitSteps(ctx, pos) }
	overtook := overtake.Race(ctx, wait, overtake.AtWindow(b.locker, overtake.InPipeline(b.locker), overtaker{ahead}))
	if !overtook {
		return err
	}
	if err == nil {
		return ahead.backOut(nil) // r has had its turn just then
	}
	r.protection = ahead.protection
	r.grant.turn = ahead.grant.turn
	r.grant.flock = ahead.grant.flock
	return nil
}

// An overtaker is a record as an [overtake.Reader].
type overtaker struct{ *record }

func (o overtaker) TryWithoutTurn() (locked fspath.ID, err error) {
	if err := o.trySteps(queue.Nested); err != nil {
		return fspath.ID{}, err
	}
	if o.grant.flock.file == nil {
		return fspath.ID{}, o.backOut(ErrBusy) // a missing file has no readers to join
	}
	return o.grant.flock.file.Opened.ID, nil
}

func (o overtaker) Undo() { _ = o.backOut(nil) } // which returns its argument
