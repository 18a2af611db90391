//go:build unix

package rwfile

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/audience"
)

// A replacement is the temporary file that will take the place of a hold's file.
//
// Each user has one name for it, so leftovers cannot accumulate. It is flocked
// for as long as it is in use, which tells it from a leftover, keeps writers on
// different queues apart while the target is missing, and makes the new target
// locked from its first moment.
type replacement struct {
	hold    *hold
	old     fileStat // zero if the target is missing
	path    string
	file    *descriptor
	renamed bool
}

func beginReplacement(ctx context.Context, h *hold) (*replacement, error) {
	b := h.binding
	r := &replacement{hold: h, path: b.beside("new-" + strconv.Itoa(os.Geteuid()))}
	if !h.missing {
		if err := r.checkTarget(); err != nil {
			return nil, err
		}
	}
	if err := r.create(ctx); err != nil {
		if err == ctx.Err() {
			return nil, err
		}
		return nil, fmt.Errorf("cannot make a temporary file beside it: %w", err)
	}
	if h.missing {
		if _, err := statLink(b.real); err == nil {
			r.close()
			return nil, errStale
		}
	}
	return r, nil
}

// checkTarget refuses what os.WriteFile would, which a rename would not.
func (r *replacement) checkTarget() (err error) {
	if r.old, err = statOpen(r.hold.file.fd); err != nil {
		return err
	}
	if !r.old.isRegular() {
		return errNotRegular
	}
	// access(2) answers for the real user.
	if os.Getuid() == os.Geteuid() && unix.Access(r.hold.binding.real, unix.W_OK) == unix.EACCES {
		return unix.EACCES
	}
	return nil
}

func (r *replacement) create(ctx context.Context) error {
	perm := r.hold.binding.config.perm
	if !r.hold.missing {
		perm = 0o600 // until it has the old file's owner
	}
	for range maxRestarts {
		d, _, err := openDescriptor(r.path, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, perm)
		switch err {
		case nil:
			if r.file, err = r.lockAtPath(ctx, d); r.file != nil {
				return nil
			}
		case unix.EEXIST:
			err = r.clearLeftover(ctx)
		}
		if err != nil {
			return err
		}
	}
	return errMoved
}

// lockAtPath takes d over, and returns it locked if it is still at r.path by then.
func (r *replacement) lockAtPath(ctx context.Context, d *descriptor) (*descriptor, error) {
	err := d.tryLock(Write)
	if err == ErrBusy {
		d, err = d.awaitLock(ctx, Write)
	} else if err != nil {
		d.close()
	}
	if err != nil {
		return nil, err
	}
	if st, err := statLink(r.path); err != nil || st.id != d.id {
		d.drop()
		return nil, nil
	}
	return d, nil
}

// clearLeftover removes what is at r.path once no live writer uses it.
func (r *replacement) clearLeftover(ctx context.Context) error {
	st, err := statLink(r.path)
	if err != nil {
		return nil // gone already, or create will say why not
	}
	if st.id == r.old.id {
		return unix.Unlink(r.path) // a writer died between link and unlink; this is the file we hold
	}
	euid := os.Geteuid()
	ours := st.isRegular() && (st.owner.uid == euid || euid == 0 && st.owner.uid == r.old.owner.uid)
	var d *descriptor
	if ours {
		if d, _, err = openDescriptor(r.path, unix.O_RDWR|unix.O_NOFOLLOW, 0); err == unix.EACCES {
			d, _, err = openDescriptor(r.path, unix.O_RDONLY|unix.O_NOFOLLOW, 0)
		}
	}
	switch {
	case err == unix.ENOENT:
		return nil
	case !ours || err != nil:
		// Somebody else put it there, and need never let go of it.
		r.path += "-" + strconv.FormatUint(uint64(rand.Uint32()), 36)
		return nil
	}
	if d, err = r.lockAtPath(ctx, d); d == nil {
		return err
	}
	defer d.drop()
	return unix.Unlink(r.path)
}

func (r *replacement) commit(data []byte) error {
	if err := r.fill(data); err != nil {
		return err
	}
	if err := r.publish(); err != nil {
		return err
	}
	if r.hold.missing {
		r.hold.binding.queue.regrant()
	}
	if err := syncDirectory(filepath.Dir(r.path)); err != nil {
		return fmt.Errorf("written, but perhaps not durably: syncing its directory: %w", cause(err))
	}
	return nil
}

func (r *replacement) fill(data []byte) error {
	// An os.File knows the platform's limits on a write and its real fsync.
	fd, err := unix.FcntlInt(uintptr(r.file.fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	f := os.NewFile(uintptr(fd), r.path)
	defer f.Close() // Sync has reported what Close could
	if _, err := f.Write(data); err != nil {
		return err
	}
	if !r.hold.missing {
		if err := r.copyOwnership(); err != nil {
			return err
		}
	}
	return f.Sync()
}

// copyOwnership sets the mode last, because writing and chown clear its setuid bits.
func (r *replacement) copyOwnership() error {
	fd, old := r.file.fd, r.old.owner
	mode := old.mode &^ unix.S_IFMT
	if unix.Fchown(fd, old.uid, old.gid) != nil {
		_ = unix.Fchown(fd, -1, old.gid) // the group alone may be permitted
	}
	now, err := statOpen(fd)
	if err != nil {
		return err
	}
	if now.owner.uid != old.uid {
		mode &^= unix.S_ISUID
	}
	if now.owner.gid != old.gid {
		// What was meant for the old group must not open the file to ours.
		mode &^= unix.S_ISGID | 0o070&^(mode<<3)
	}
	if err := audience.SetACL(fd, audience.ACL(r.hold.binding.real)); err != nil {
		return fmt.Errorf("keeping its ACL: %w", err)
	}
	// File systems without modes refuse chmod, but there the modes agree.
	if err := unix.Fchmod(fd, mode); err != nil && now.owner.mode != old.mode {
		return fmt.Errorf("keeping its mode: %w", err)
	}
	return nil
}

func (r *replacement) publish() error {
	target := r.hold.binding.real
	if r.hold.missing {
		// Unlike rename, link does not overwrite a file that a rival has just made.
		switch unix.Link(r.path, target) {
		case nil:
			r.renamed = unix.Unlink(r.path) == nil
			return nil
		case unix.EEXIST:
			return errStale
		}
		if _, err := statLink(target); err == nil {
			return errStale // the best that a file system without links allows
		}
	}
	err := unix.Rename(r.path, target)
	r.renamed = err == nil
	return err
}

func (r *replacement) close() {
	if !r.renamed {
		_ = unix.Unlink(r.path) // or else the next write does
	}
	r.file.drop()
}

func syncDirectory(path string) error {
	dir, err := os.Open(path)
	if os.IsPermission(err) {
		return nil // a directory that we may write but not read cannot be synced
	}
	if err != nil {
		return err
	}
	defer dir.Close()
	// Some file systems have no such operation.
	if err := dir.Sync(); err != nil && cause(err) != unix.EINVAL && cause(err) != unix.ENOTSUP {
		return err
	}
	return nil
}
