//go:build !android

package inherit

import (
	"os"
	"testing"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath/fspathtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestFailedLookIsNoAnswerAboutAHold(t *testing.T) {
	testproc.NeedHolders(t)
	file, err := filelock.Open(fspathtest.New(t, "").Real, 0, 0)
	testproc.Check(t, err)
	defer file.UnlockAndClose()
	testproc.Check(t, file.TryLock(filelock.Shared)) // as after a downgrade
	token, err := NewToken(true, []*filelock.File{file})
	testproc.Check(t, err)
	defer token.End(true)
	h := Hold{Write: true, PID: os.Getpid(), file: token.id, mark: token.mark}
	if state := h.state(); state != Reading {
		t.Fatalf("without a failure, the state is %v", state)
	}

	testproc.WithoutDescriptors(t, func() {
		if state := h.state(); state != Unknown {
			t.Errorf("the state by a search is %v", state)
		}
		if state := h.stateThrough(file.FD()); state != Unknown {
			t.Errorf("the state by our own descriptor is %v", state)
		}
		if !token.MayHaveHeirs() {
			t.Error("heirs are ruled out")
		}
	})
}
