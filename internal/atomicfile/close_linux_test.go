package atomicfile

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/fspath/fspathtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

// committed returns a replacement that has been renamed, and is still locked.
func committed(t *testing.T, p *fspath.Resolved, contents string) *temporary {
	old, err := fspath.StatPath(p.Real)
	testproc.Check(t, err)
	temp, err := begin(t.Context(), Target{Path: p}, old)
	testproc.Check(t, err)
	_, err = temp.contents.WriteString(contents)
	testproc.Check(t, err)
	testproc.Check(t, temp.commit())
	if !filelock.Busy(p.Real, filelock.Shared) {
		t.Error("the new file is not locked")
	}
	return temp
}

func TestNewScriptCanBeStartedAsSoonAsItHasItsName(t *testing.T) {
	p := fspathtest.New(t, "old")
	testproc.Check(t, os.Chmod(p.Real, 0o700))
	temp := committed(t, p, "#!/bin/sh\n")
	defer temp.close()
	testproc.Check(t, exec.Command(p.Real).Run())
}

func TestWatcherSeesAnOrdinaryFileClosedUnderItsName(t *testing.T) {
	p := fspathtest.New(t, "old")
	watcher, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	testproc.Check(t, err)
	defer unix.Close(watcher)
	_, err = unix.InotifyAddWatch(watcher, p.Dir, unix.IN_CLOSE_WRITE)
	testproc.Check(t, err)
	committed(t, p, "new").close()

	event := make([]byte, unix.SizeofInotifyEvent+unix.NAME_MAX+1)
	_, err = unix.Read(watcher, event)
	testproc.Check(t, err)
	name, _, _ := strings.Cut(string(event[unix.SizeofInotifyEvent:]), "\x00")
	if name != p.Name.Base {
		t.Errorf("%q was closed", name)
	}
}
