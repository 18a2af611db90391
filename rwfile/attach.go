package rwfile

import (
	"context"
	"errors"
	"os/exec"
	"slices"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/inherit"
)

// Attach prepares cmd, which has not been started, to run under g's hold, as
// rwguard's commands do. Call it after setting cmd.Env and cmd.ExtraFiles: it adds to both.
//
// The child and its descendants then never wait for this hold (see [Mutex]).
// On Unix they also inherit the lock, so if this process dies they keep others
// out until they have ended. [Guard.Unlock] ends the hold for them too;
// [Guard.Abandon] leaves it to them.
//
// A write hold now also locks the file's name, with a hidden side file,
// so that the child may replace or delete the file. An empty file
// that was there before is taken for a dedicated lock file, and gets none
// unless it was opened [WithReservation].
func (g *Guard) Attach(cmd *exec.Cmd) error {
	if err := g.enter("attach"); err != nil {
		return err
	}
	defer g.mu.Unlock()
	// First all that can fail, so that cmd is then left as it was.
	for i := range g.records {
		r := &g.records[i]
		if err := r.export(); err != nil {
			return r.pathError("attach", err)
		}
	}

	var names []inherit.HeldName
	for i := range g.records {
		r := &g.records[i]
		if r.mode == Write && r.protection == byFlock {
			r.flockOnlyChildren = append(r.flockOnlyChildren, cmd)
		}
		if r.protection != byOuterHold && r.ownsName() {
			names = append(names, inherit.HeldName{Token: r.grant.token, Write: r.grant.mode == Write, Target: r.target()})
		}
	}
	inherit.AddTo(cmd, names...)
	return nil
}

// export puts all of r's locks into the token that children inherit.
func (r *record) export() error {
	if r.protection == byOuterHold {
		return nil // the child inherits that hold from us
	}
	if r.mode == Write && r.mayBeReplaced() {
		if err := r.reserve(context.Background()); err != nil {
			return err
		}
	}
	g := r.grant
	if g.token != nil {
		return g.token.Add(r.lockedFiles())
	}
	if err := g.flock.unshare(); err != nil {
		return err
	}
	token, err := inherit.NewToken(g.mode == Write, r.lockedFiles())
	g.token = token
	return err
}

// lockedFiles returns the descriptors that keep others from r's name, the file that was first locked before the rest.
func (r *record) lockedFiles() []*filelock.File {
	files := slices.Concat([]*filelock.File{r.grant.flock.file}, r.grant.nameLocks.Files(), []*filelock.File{r.replacement.file})
	return slices.DeleteFunc(files, func(f *filelock.File) bool { return f == nil })
}

var errChildWithoutNameLock = errors.New("a child was attached while it was empty, and would have no lock on the new file; open it WithReservation, or rewrite it before Attach")

// checkChildren returns an error if a child that has only the flock on r's file may be at work, or has yet to start.
func (r *record) checkChildren() error {
	if len(r.flockOnlyChildren) == 0 {
		return nil
	}
	unstarted := slices.ContainsFunc(r.flockOnlyChildren, func(cmd *exec.Cmd) bool { return cmd.Process == nil })
	if unstarted || r.grant.token.MayHaveHeirs() {
		return errChildWithoutNameLock
	}
	r.flockOnlyChildren = nil
	return nil
}
