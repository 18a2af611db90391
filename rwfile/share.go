package rwfile

import (
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/pathlock"
)

// A second name of a file cannot take the steps of locking, since it would wait
// for the flock of the first. It shares that record's grant, and is only verified.

// sharable returns the one of a file's records whose grant also covers name, or nil.
// Without a flock, as inside an outer hold, a grant covers no name but its own.
func sharable(records []record, name fspath.Name) *record {
	for i := range records {
		r := &records[i]
		if r.target().Name == name || r.grant.flock.file != nil {
			return r
		}
	}
	return nil
}

// share returns a record of h's name that has first's grant. The error is ErrBusy
// if a stranger has the name lock, and errReplan if the path leads to another file.
func (h *handle) share(first *record, mode Mode) (record, error) {
	b, err := h.currentBinding()
	if err != nil {
		return record{}, err
	}
	r := record{binding: b, mode: mode, grant: first.grant, protection: first.protection, isData: first.isData}
	err = r.verify()
	if err == nil {
		return r, nil
	}
	defer b.unref()
	if err != fspath.ErrMoved {
		return record{}, err
	}
	if err := h.rebind(b, nil); err != nil {
		return record{}, err
	}
	return record{}, errReplan
}

// verify is the third step of locking, for a record that shares its grant.
func (r *record) verify() error {
	b := r.binding
	if b.locker.Moved() {
		return fspath.ErrMoved
	}
	if r.grant.flock.file != nil {
		r.protection = byFlock // whatever else the first name has
	}
	if r.protection == byOuterHold {
		return nil
	}
	verdict, err := b.locker.VerifyOther(r.grant.flock.file, r.mode.flock(), &r.grant.nameLocks)
	switch {
	case err != nil:
		return err
	case verdict == pathlock.Verified:
		return nil
	case verdict == pathlock.OtherFile:
		return errReplan
	}

	outer := b.locker.OuterOfName()
	switch {
	case outer.State == inherit.Ended:
		return ErrBusy
	case b.mayJoin(outer, r.mode):
		r.protection = byOuterHold
		return nil
	}
	return outer.Refusal()
}
