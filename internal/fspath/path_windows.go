package fspath

import (
	"hash/fnv"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"golang.org/x/sys/windows"

	"github.com/rwguard/rwguard/internal/winretry"
)

// A Path is a path with what it meant when it was given.
type Path struct {
	Given    string
	absolute string
}

// New records what path is relative to, so that a later Chdir does not change its meaning.
func New(path string) (*Path, error) {
	absolute, err := filepath.Abs(path)
	return &Path{path, absolute}, err
}

// Anchored returns a spelling of the path that a later Chdir does not change.
func (p *Path) Anchored() string { return p.absolute }

const ignoresCaseEverywhere = true

func canonical(_, base string) string { return strings.ToLower(base) }

func walkPlain(string) (file, dir Stat, plain bool) { return }

// evalSymlinks also follows junctions, at which filepath.EvalSymlinks stops.
func evalSymlinks(path string) (string, error) {
	return winretry.Briefly(func() (string, error) { return evalSymlinksOnce(path) })
}

func evalSymlinksOnce(path string) (string, error) {
	real, err := filepath.EvalSymlinks(path)
	// What cannot be looked at here is no junction, and the caller's own look reports it.
	if info, _ := os.Lstat(real); err == nil && (info == nil || info.Mode()&fs.ModeIrregular == 0) {
		return real, nil
	}
	name, _ := windows.UTF16PtrFromString(path) // CreateFile refuses nil
	const shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	h, openErr := windows.CreateFile(name, 0, shareAll, nil, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
	if openErr != nil {
		return real, err
	}
	defer windows.CloseHandle(h)
	final := make([]uint16, windows.MAX_LONG_PATH)
	if _, err := windows.GetFinalPathNameByHandle(h, &final[0], uint32(len(final)), 0); err != nil {
		return "", err
	}
	return strings.TrimPrefix(strings.Replace(windows.UTF16ToString(final), `\\?\UNC\`, `\\`, 1), `\\?\`), nil
}

// StatPath identifies a file by its real path. Its index number would need a
// handle, and while a waiter had one open the holder could not replace the file.
// Links is zero, because each name has side files, and so a lock, of its own.
func StatPath(path string) (Stat, error) {
	real, err := evalSymlinks(path)
	if err != nil {
		return Stat{}, err
	}
	st, err := StatLink(real)
	h := fnv.New64a()
	h.Write([]byte(strings.ToLower(real)))
	st.ID.Ino = h.Sum64()
	return st, err
}

// StatLink tells only the mode and size of what is at path.
func StatLink(path string) (Stat, error) {
	info, err := winretry.Briefly(func() (fs.FileInfo, error) { return os.Lstat(path) })
	if err != nil {
		return Stat{}, err
	}
	return Stat{Owner: Owner{Mode: info.Mode()}, Size: info.Size()}, nil
}

// WriteRefused returns why the caller may not write to path, if that is so.
func WriteRefused(path string) error {
	if info, err := os.Stat(path); err == nil && info.Mode()&0o200 == 0 {
		return syscall.EACCES
	}
	return nil
}
