package atomicfile

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/windows"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/winretry"
)

// A temporary is the file that will take the target's place. All writers share
// one queue here, so whatever has its name is a leftover.
type temporary struct {
	target   string
	contents *os.File
}

func begin(_ context.Context, t Target, old fspath.Stat) (*temporary, error) {
	mode := t.NewFile.Bits
	if !t.Missing {
		mode = old.Owner.Mode
	}
	path := t.Path.SideFile("new")
	_ = os.Remove(path) // usually there is none, and if one stays, the next call says so
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, fmt.Errorf("cannot make a temporary file beside it: %w", errors.Unwrap(err))
	}
	return &temporary{t.Path.Real, f}, nil
}

func (t *temporary) commit() error {
	if err := t.contents.Sync(); err != nil {
		return err
	}
	if err := t.contents.Close(); err != nil {
		return err
	}
	from, err := windows.UTF16PtrFromString(t.contents.Name())
	if err != nil {
		return err
	}
	to, err := windows.UTF16PtrFromString(t.target)
	if err != nil {
		return err
	}
	// A virus scanner or an indexer may have either file open for a moment.
	for pause := time.Millisecond; ; pause *= 2 {
		// Writing through stands in for the sync of a directory, which Windows lacks.
		err := windows.MoveFileEx(from, to, windows.MOVEFILE_REPLACE_EXISTING|windows.MOVEFILE_WRITE_THROUGH)
		if err != windows.ERROR_ACCESS_DENIED && err != windows.ERROR_SHARING_VIOLATION || pause > time.Second {
			return err
		}
		time.Sleep(pause)
	}
}

func (t *temporary) close() {
	// Both fail after a commit, with nothing left to do.
	_ = t.contents.Close()
	_ = os.Remove(t.contents.Name())
}

// Open opens the old contents, which must be closed before they are replaced.
func Open(p *fspath.Resolved, _ *filelock.File) (*os.File, error) {
	return winretry.Briefly(func() (*os.File, error) { return os.Open(p.Real) })
}
