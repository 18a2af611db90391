package rwfile

import (
	"context"
	"os"

	"github.com/rwguard/rwguard/internal/door"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/queue"
)

// removeIfLast is [WithRemove], for a caller who holds nothing. Whatever cannot be removed stays.
//
// Children and other goroutines share a holder's descriptor, so an upgrade would prove
// nothing. The last holder is the one who can then take the write lock afresh.
func (l *lock) removeIfLast() {
	if !l.config.remove || l.place.SMB { // there a file that is being removed cannot be made again
		return
	}
	_ = l.line.Try(func() error {
		turn, err := l.queue.Enter(context.Background(), filelock.Exclusive, queue.Try)
		if err != nil {
			return err
		}
		l.removeInTurn()
		return turn.Leave(filelock.Exclusive)
	})
	if l.place.Refresh(); filelock.Advisory && l.isMissing() {
		queue.RemoveUnused(l.who)
	}
}

func (l *lock) removeInTurn() {
	var locked place.ID
	if filelock.Advisory {
		afresh := door.New(l.origin, l.who, new(filelock.Pool), filelock.Reopen(l.place.Path))
		defer afresh.Files.Close()
		file, _, err := afresh.Try(filelock.Exclusive, queue.FastPath)
		if err != nil {
			return
		}
		defer file.Drop()
		locked = file.Opened.ID
	}
	st, err := place.StatLink(l.place.Real)
	if err == nil && st.ID == locked && st.IsEmptyFile() {
		_ = os.Remove(l.place.Real)
	}
}
