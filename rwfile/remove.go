package rwfile

import (
	"context"
	"os"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
)

// removeIfLast is [WithRemove], for a caller who holds nothing. Whatever cannot be removed stays.
//
// Children and other goroutines share a holder's descriptor, so an upgrade would prove
// nothing. The last holder is the one who can then take the write lock afresh.
func (b *binding) removeIfLast() {
	if !b.config.remove || b.target.SMB { // there a file that is being removed cannot be made again
		return
	}
	// Any error means that somebody else is still there, or leaves the file to the next user.
	_ = b.waiters.Try(func() error {
		turn, err := b.queue.Enter(context.Background(), filelock.Exclusive, queue.Try)
		if err != nil {
			return err
		}
		b.removeInTurn()
		return turn.Leave(filelock.Exclusive)
	})
	b.target.Refresh()
	if filelock.Advisory && b.isMissing() {
		queue.RemoveUnused(b.sharing)
	}
}

func (b *binding) removeInTurn() {
	var locked fspath.ID
	if filelock.Advisory {
		afresh := pathlock.New(b.path, b.sharing, new(filelock.Pool), filelock.Reopen(b.target.Anchored), pathlock.Refuse)
		defer afresh.Files.Close()
		result, err := afresh.Try(filelock.Exclusive, queue.FastPath)
		if err != nil {
			return
		}
		// It is unlinked under the lock, so whoever has it open fails to verify it, and starts again.
		defer result.File.UnlockAndClose()
		locked = result.File.Opened.ID
	}
	st, err := fspath.StatLink(b.target.Real)
	if err == nil && st.ID == locked && st.IsEmptyFile() {
		_ = os.Remove(b.target.Real) // WithRemove says that it may stay
	}
}
