package rwfile

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"

	"github.com/rwguard/rwguard/internal/atomicfile"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/winretry"
)

// View calls fn with the file at path, open for reading, under its read lock.
// The file is closed when fn returns, and fn's error is returned as it is. If
// the file is missing, the error matches [fs.ErrNotExist] and nothing is created.
// If the lock was lost while fn ran, the error is [ErrLost] whatever fn returned.
func View(ctx context.Context, path string, fn func(*os.File) error, opts ...Option) error {
	return reportAs("read", path, view(ctx, path, opts, func(f *os.File) error { return fromCaller(fn(f)) }))
}

// ReadFile returns the contents of path, read under its read lock.
// If the file is missing, the error matches [fs.ErrNotExist] and nothing is created.
func ReadFile(ctx context.Context, path string, opts ...Option) (data []byte, err error) {
	err = view(ctx, path, opts, func(f *os.File) (err error) {
		data, err = readAll(f, f)
		return err
	})
	if err == ErrLost {
		data = nil // it may be half of another host's write
	}
	return data, reportAs("read", path, err)
}

// WriteFile replaces the contents of path with data, under its write lock.
//
// The write is atomic and durable: data goes to a temporary file beside the
// target, which is synced and renamed over it, and then the directory is synced.
// A crash or a full disk leaves the old contents whole, or the file missing if
// it was. The next write by the same user removes a temporary file left behind.
// On SMB the old file is renamed away first, so the path is missing for a moment,
// and a crash then leaves it missing: see docs/hosts.md.
//
// A new file has mode perm, less the umask, or that of [WithPerm]. An existing
// one must be a regular file that the caller may write. It keeps its mode, its
// POSIX or NFSv4 ACL on Linux, and its owner and group where the caller may set
// them. If it has an ACL, an owner or a group that it cannot keep gets an entry
// there. Otherwise they may lose access, which is not an error, and the mode is
// narrowed so that nobody gains any. On other systems its ACL is not kept: on
// Windows it takes the one that its directory gives to new files.
// On Linux and macOS it keeps the extended attributes that the caller may set,
// such as the SELinux label, but no capabilities or signatures.
// Hard links keep the old contents.
// Symlinks are followed. The caller must be able to rename in the directory.
// If the lock has been lost before the rename, the error is [ErrLost] and the file is unchanged.
// Only after an error that matches [ErrMayBeReplaced] may it have changed.
// ctx bounds only the waiting.
func WriteFile(ctx context.Context, path string, data []byte, perm fs.FileMode, opts ...Option) error {
	opts = slices.Insert(slices.Clip(opts), 0, sets(func(c *config) { c.newFile.Bits = perm }))
	return reportAs("write", path, withHold(ctx, path, Write, pathlock.Leave, opts, func(r *record) error {
		return r.replace(ctx, r.grant.checkHeld, func(_ *oldContents, w io.Writer) error {
			_, err := w.Write(data)
			return err
		})
	}))
}

// Update replaces the contents of path with what fn makes of them, under its
// write lock and with the guarantees of [WriteFile]. A missing file starts from
// empty and gets mode 0666 less the umask.
//
// If fn panics or returns an error, which Update then returns as it is, the
// file is unchanged and the lock is free. fn is called once, except that if the
// file is missing and a program on another queue creates it meanwhile, fn is
// called again with that file's contents.
//
// To change nothing, return an error of your own. What a program without the
// lock, such as an editor, saves while fn runs is overwritten.
func Update(ctx context.Context, path string, fn func(old []byte) ([]byte, error), opts ...Option) error {
	return reportAs("update", path, withHold(ctx, path, Write, pathlock.Leave, opts, func(r *record) error {
		return r.replace(ctx, r.grant.checkHeld, func(old *oldContents, w io.Writer) error {
			var data []byte
			contents, err := old.reader()
			if err == nil && !old.missing {
				data, err = readAll(contents, old.file)
			}
			if err != nil {
				return err
			}
			data, err = fn(data)
			if err != nil {
				return fromCaller(err)
			}
			_, err = w.Write(data)
			return err
		})
	}))
}

// Rewrite is [Update] for a file of any size: fn reads the old contents, which
// are empty if the file is missing, and writes the new. Writes are buffered, and
// if one fails the file is unchanged whatever fn returns.
//
// fn is called once. Should a program that ignores the queue fill a missing
// file meanwhile, Rewrite leaves that file alone and fails.
func Rewrite(ctx context.Context, path string, fn func(old io.Reader, new io.Writer) error, opts ...Option) error {
	return reportAs("rewrite", path, withHold(ctx, path, Write, pathlock.Reserve, opts, func(r *record) error {
		return r.replace(ctx, r.grant.checkHeld, func(old *oldContents, w io.Writer) error {
			contents, err := old.reader()
			if err != nil {
				return err
			}
			return fromCaller(fn(contents, w))
		})
	}))
}

func view(ctx context.Context, path string, opts []Option, fn func(*os.File) error) error {
	return withHold(ctx, path, Read, pathlock.Refuse, opts, func(r *record) error {
		f, err := winretry.Briefly(func() (*os.File, error) { return os.Open(r.target().Anchored) })
		if err != nil {
			return err
		}
		defer f.Close() // nothing is written through it
		err = fn(f)
		// What was read may be torn, and fn may have failed for that reason.
		if lost := r.grant.checkHeld(); lost == ErrLost || err == nil {
			return lost
		}
		return err
	})
}

// readAll is io.ReadAll with one buffer of f's size.
func readAll(r io.Reader, f *os.File) ([]byte, error) {
	var size int // only a hint
	if info, err := f.Stat(); err == nil && info.Size() < math.MaxInt-bytes.MinRead {
		size = int(info.Size())
	}
	buffer := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err := buffer.ReadFrom(r)
	return buffer.Bytes(), err
}

// withHold calls work under the lock. The work of a writer is to replace the file.
func withHold(ctx context.Context, path string, mode Mode, missing pathlock.IfMissing, opts []Option, work func(*record) error) (err error) {
	h, err := openHandle(path, append(slices.Clip(opts), unlessRefused(missing)))
	if err != nil {
		return err
	}
	defer h.close()
	r := &record{mode: mode, grant: new(grant)}
	if err := h.acquire(ctx, r, queue.Wait); err != nil {
		return err
	}
	defer func() {
		// A loss is not reported here: a call that writes has looked before its rename.
		releaseErr := r.release(false)
		r.leave()
		if releaseErr != nil && mode == Write {
			releaseErr = fmt.Errorf("%w, but not unlocked: %w", atomicfile.ErrReplaced, releaseErr)
		}
		err = cmp.Or(err, releaseErr)
	}()
	return work(r)
}

// A callersError comes from the caller's function, and goes back as it is.
type callersError struct{ error }

func fromCaller(err error) error {
	if err == nil {
		return nil
	}
	return &callersError{err}
}

func reportAs(op, path string, err error) error {
	if theirs, ok := err.(*callersError); ok {
		return theirs.error
	}
	return pathError(op, path, err)
}
