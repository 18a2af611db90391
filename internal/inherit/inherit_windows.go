package inherit

import (
	"fmt"
	"math/rand/v2"
	"os"

	"golang.org/x/sys/windows"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
)

// A Token is a named event that exists for as long as a hold lasts. Children
// cannot inherit the lock itself, but they can look for this.
type Token struct {
	event windows.Handle
	mark  int64
	id    fspath.ID  // always zero: the name alone identifies a lock
	files []*os.File // always none
}

func eventName(pid int, mark int64) *uint16 {
	name, _ := windows.UTF16PtrFromString(fmt.Sprintf(`Local\rwguard-%d-%d`, pid, mark)) // has no NUL
	return name
}

// NewToken returns the token of a hold.
func NewToken(bool, []*filelock.File) (t *Token, err error) {
	t = &Token{mark: rand.Int64()}
	t.event, err = windows.CreateEvent(nil, 0, 0, eventName(os.Getpid(), t.mark))
	if err != nil {
		return nil, err
	}
	return t, nil
}

// Add does nothing: no lock is inherited.
func (*Token) Add([]*filelock.File) error { return nil }

// MayHaveHeirs is false, for the same reason.
func (*Token) MayHaveHeirs() bool { return false }

// End closes t. Closing fails only for a handle that is not open.
func (t *Token) End(bool) { windows.CloseHandle(t.event) }

func marked() []Hold { return nil }

func covering() []Hold { return nil }

// CoverDescendants does nothing: only the environment tells of a hold.
func CoverDescendants() {}

func stateOfWrite(func() []string) State { return Writing }

func (h Hold) state() State {
	event, err := windows.OpenEvent(windows.SYNCHRONIZE, false, eventName(h.PID, h.mark))
	switch err {
	case nil:
		windows.CloseHandle(event)
	case windows.ERROR_ACCESS_DENIED: // it exists, for another user
	case windows.ERROR_FILE_NOT_FOUND:
		return Ended
	default:
		return Unknown
	}
	return liveState(h.Write)
}

// SharesLock is false: no lock is inherited.
func SharesLock(string) bool { return false }
