package rwfile

import (
	"fmt"
	"math/rand/v2"
	"os"

	"golang.org/x/sys/windows"
)

// A bequest is a named event that exists for as long as a hold lasts. Children
// cannot inherit the lock itself, but they can look for this.
type bequest struct {
	event windows.Handle
	id    fileID // always zero: the name alone identifies a lock
	mark  int64
}

func eventName(pid int, mark int64) *uint16 {
	name, _ := windows.UTF16PtrFromString(fmt.Sprintf(`Local\rwguard-%d-%d`, pid, mark)) // has no NUL
	return name
}

func (h *hold) bequeath() error {
	mark := rand.Int64()
	event, err := windows.CreateEvent(nil, 0, 0, eventName(os.Getpid(), mark))
	if err != nil {
		return err
	}
	h.bequest = &bequest{event: event, mark: mark}
	return nil
}

func (*bequest) appendTo(files []*os.File) []*os.File { return files }

func (b *bequest) end(ending) { windows.CloseHandle(b.event) }

func markedHolds(bool) []outerHold { return nil }

func (o outerHold) liveness() liveness {
	event, err := windows.OpenEvent(windows.SYNCHRONIZE, false, eventName(o.pid, o.mark))
	switch err {
	case nil:
		windows.CloseHandle(event)
		return live
	case windows.ERROR_ACCESS_DENIED:
		return live // it exists, for another user
	}
	return ended
}
