package rwfile

import (
	"cmp"
	"errors"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/inprocess"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// A grant is what a hold has taken for one file. The records of that file's names share it.
type grant struct {
	binding *binding // of the record that took it, and will release it; the turn is in its queue
	mode    Mode     // of the locks below: the strongest that any of its records has

	// The locks, in the order of taking.
	local     *inprocess.RWMutex // the binding's lock among goroutines, if it has one, while that is held
	turn      queue.Turn
	flock     heldFile           // none on Windows, for a missing file, and as part of an outer hold
	nameLocks sidefile.HeldNames // of all its records, since two spellings of a name have the same side file

	token *inherit.Token // the form in which children inherit its records' locks; nil until Attach
	lost  bool           // the server is known to have taken it away
}

// downgrade opens the queue last, so that those whom it lets in find the rest open.
func (g *grant) downgrade() error {
	namesErr := g.nameLocks.Downgrade()
	fileErr := g.flock.downgrade()
	g.mode = Read
	if g.local != nil {
		g.local.Downgrade()
	}
	turnErr := g.turn.Downgrade()
	return errors.Join(namesErr, fileErr, turnErr)
}

// release ends g. With toHeirs, children keep what they have inherited.
func (g *grant) release(toHeirs bool) error {
	if g.token != nil {
		g.token.End(!toHeirs)
	}
	err := g.undoSteps(toHeirs)
	g.unlockLocal()
	return err
}

// undoSteps lets go of all that other processes can see, in the reverse order of taking it.
func (g *grant) undoSteps(toHeirs bool) error {
	g.releaseNames(toHeirs)
	fileErr := g.flock.release(toHeirs && g.token != nil)
	turnErr := g.leaveTurn()
	return cmp.Or(fileErr, turnErr)
}

func (g *grant) releaseNames(toHeirs bool) {
	if !g.nameLocks.Any() {
		return
	}
	// After a loss their files may be another host's, and are not ours to remove.
	err := g.checkHeld()
	if toHeirs || err != nil {
		g.nameLocks.Abandon()
		return
	}
	g.nameLocks.Release()
}

// leaveTurn may be called again, and then does nothing.
func (g *grant) leaveTurn() error {
	turn := g.turn
	g.turn = queue.NoTurn{}
	return turn.Leave(g.mode.flock())
}

// A heldFile is a flocked file, with the pool that it goes back to. The zero heldFile locks nothing.
type heldFile struct {
	file *filelock.File
	pool *filelock.Pool // nil if the file is not to be kept
	size int64          // of the file when it was locked
}

// largeFile is the size above which it is worth a system call not to keep a replaced file on disk.
const largeFile = 64 << 10

// release leaves f zero. With toHeirs, the lock lasts while others have copies of its descriptor.
func (f *heldFile) release(toHeirs bool) error {
	held := *f
	*f = heldFile{}
	switch {
	case held.file == nil:
		return nil
	case toHeirs:
		held.file.Close()
		return nil
	case held.pool == nil:
		held.file.UnlockAndClose()
		return nil
	case held.size > largeFile && held.file.Deleted():
		return held.pool.Discard(held.file)
	}
	return held.pool.Release(held.file)
}

func (f *heldFile) downgrade() error {
	if f.file == nil {
		return nil
	}
	return f.file.Downgrade()
}

// unshare gives f a descriptor that no other hold uses, so that children can inherit it.
func (f *heldFile) unshare() (err error) {
	if f.file != nil {
		f.file, err = f.pool.Unshare(f.file)
	}
	return err
}
