package rwfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

const sideFileFlags = os.O_RDONLY

// fileLockServes is false: here the room is the lock, and nothing stands behind it.
func fileLockServes(error) bool { return false }

// prepare makes sure that the side file exists. It takes its permissions from its directory.
func (s *sideFile) prepare(create bool) error {
	info, err := os.Lstat(s.path)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !create:
		return errMissing
	case errors.Is(err, fs.ErrNotExist):
		err = createEmpty(s.path)
	case err == nil && !info.Mode().IsRegular():
		err = errNotRegular
	}
	if err == nil && s.id == (fileID{}) {
		var st fileStat
		st, err = statPath(s.path)
		s.id = st.id
	}
	if err != nil {
		return fmt.Errorf("%q: %w", s.path, cause(err))
	}
	return nil
}

func (*sideFile) regrant() {}

// createEmpty creates path unless it exists.
func createEmpty(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		return f.Close()
	}
	if _, statErr := os.Lstat(path); statErr == nil {
		return nil
	}
	return err
}
