package rwfile

import (
	"context"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/windows"
)

// A replacement is the temporary file that will take the place of a hold's
// file. All writers share one queue here, so whatever has its name is a leftover.
type replacement struct {
	target string
	file   *os.File
}

func beginReplacement(_ context.Context, h *hold) (*replacement, error) {
	b := h.binding
	perm := b.config.perm
	if !h.missing {
		info, err := os.Stat(b.real)
		switch {
		case err != nil:
			return nil, err
		case !info.Mode().IsRegular():
			return nil, errNotRegular
		case info.Mode()&0o200 == 0:
			return nil, fs.ErrPermission
		}
		perm = info.Mode()
	}
	path := b.beside("new")
	_ = os.Remove(path) // usually there is none
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return nil, fmt.Errorf("cannot make a temporary file beside it: %w", cause(err))
	}
	return &replacement{b.real, f}, nil
}

func (r *replacement) commit(data []byte) error {
	if _, err := r.file.Write(data); err != nil {
		return err
	}
	if err := r.file.Sync(); err != nil {
		return err
	}
	if err := r.file.Close(); err != nil {
		return err
	}
	from, err := windows.UTF16PtrFromString(r.file.Name())
	if err != nil {
		return err
	}
	to, err := windows.UTF16PtrFromString(r.target)
	if err != nil {
		return err
	}
	// Writing through stands in for the sync of a directory, which Windows lacks.
	return windows.MoveFileEx(from, to, windows.MOVEFILE_REPLACE_EXISTING|windows.MOVEFILE_WRITE_THROUGH)
}

func (r *replacement) close() {
	// Both fail after a commit, with nothing left to do.
	_ = r.file.Close()
	_ = os.Remove(r.file.Name())
}
