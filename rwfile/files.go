package rwfile

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"syscall"
)

// ReadFile returns the contents of path, read under its read lock.
// If the file is missing, the error matches [fs.ErrNotExist] and nothing is created.
func ReadFile(ctx context.Context, path string, opts ...Option) ([]byte, error) {
	var data []byte
	err := withHold(ctx, path, Read, opts, func(h *hold) (err error) {
		if h.missing {
			return syscall.ENOENT
		}
		data, err = os.ReadFile(h.binding.path)
		return err
	})
	return data, pathError("read", path, err)
}

// WriteFile replaces the contents of path with data, under its write lock.
//
// The write is atomic and durable: data goes to a temporary file beside the
// target, which is synced and renamed over it, and then the directory is synced.
// A crash or a full disk leaves the old contents whole, or the file missing if
// it was. The next write by the same user removes a temporary file left behind.
//
// A new file has mode perm, less the umask, from its first moment. An existing
// one must be a regular file that the caller may write. It keeps its mode, its
// ACL on Linux, and its owner and group where the caller may set them; if it
// passes to another group, that group gets no more rights than everybody has.
// Other extended attributes are lost, and hard links keep the old contents.
// Symlinks are followed. The caller must be able to rename in the directory.
// ctx bounds only the waiting.
func WriteFile(ctx context.Context, path string, data []byte, perm fs.FileMode, opts ...Option) error {
	opts = append(slices.Clip(opts), func(c *config) error {
		c.perm = perm
		return nil
	})
	return pathError("write", path, rewrite(ctx, path, opts, func(*hold) ([]byte, error) { return data, nil }))
}

// Update replaces the contents of path with what fn makes of them, under its
// write lock and with the guarantees of [WriteFile]. A missing file starts from
// empty and gets mode 0666 less the umask.
//
// If fn panics or returns an error, which Update then returns as it is, the
// file is unchanged and the lock is free. fn is called once, except that if the
// file is missing and a program on another queue creates it meanwhile, fn is
// called again with that file's contents.
func Update(ctx context.Context, path string, fn func(old []byte) ([]byte, error), opts ...Option) error {
	var fnErr error
	err := rewrite(ctx, path, opts, func(h *hold) (data []byte, err error) {
		if !h.missing {
			if data, err = os.ReadFile(h.binding.path); err != nil {
				return nil, err
			}
		}
		data, fnErr = fn(data)
		return data, fnErr
	})
	if fnErr != nil {
		return fnErr
	}
	return pathError("update", path, err)
}

// errStale means that the file is not as it was locked: it has been created
// since, or the path leads there by another way.
var errStale = errors.New("file changed")

// rewrite replaces the file with the result of contents. A missing file is not
// created in order to be locked, since a crash would then leave an empty one.
func rewrite(ctx context.Context, path string, opts []Option, contents func(*hold) ([]byte, error)) error {
	for range maxRestarts {
		err := withHold(ctx, path, Write, opts, func(h *hold) error {
			// The lock checks which file the path names; a rename also depends on the way there.
			if h.binding.moved() {
				return errStale
			}
			r, err := beginReplacement(ctx, h)
			if err != nil {
				return err
			}
			defer r.close()
			data, err := contents(h)
			if err != nil {
				return err
			}
			return r.commit(data)
		})
		if err != errStale {
			return err
		}
	}
	return errMoved
}

func withHold(ctx context.Context, path string, mode Mode, opts []Option, work func(*hold) error) (err error) {
	m, err := open(path, opts)
	if err != nil {
		return err
	}
	defer m.Close()
	h, err := m.acquire(ctx, request{mode: mode, patience: waits, noCreate: true})
	if err != nil {
		return err
	}
	defer func() {
		if releaseErr := h.release(unlocked); err == nil {
			err = releaseErr
		}
	}()
	return work(&h)
}
