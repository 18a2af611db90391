//go:build unix && !aix

package atomicfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/acl"
	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/perm"
)

// Rights say who owns a file and who may use it.
type Rights struct {
	owners acl.Owners
	mode   fs.FileMode
	posix  acl.Posix
	nfs4   acl.NFS4
}

// RightsOf returns those of the file at path, which has that owner.
func RightsOf(path string, owner fspath.Owner) (Rights, error) {
	posix, posixErr := acl.ReadPosix(path)
	nfs4, nfs4Err := acl.ReadNFS4(path)
	if err := cmp.Or(posixErr, nfs4Err); err != nil {
		return Rights{}, fmt.Errorf("reading its ACL: %w", err)
	}
	return Rights{owners: acl.Owners{UID: owner.UID, GID: owner.GID}, mode: owner.Mode, posix: acl.ParsePosix(posix), nfs4: nfs4}, nil
}

// GiveTo gives f as much of r as the caller may, and opens it to nobody else.
// If r has an ACL, an owner or a group that f cannot have gets an entry in it.
// It sets the mode last, because writing and chown clear its setuid bits.
func (r Rights) GiveTo(f *os.File) error {
	fd := int(f.Fd())
	if err := r.giveOwners(fd); err != nil {
		return fmt.Errorf("keeping its owner: %w", err)
	}
	now, err := fspath.StatOpen(fd)
	if err != nil {
		return err
	}
	to := acl.Owners{UID: now.Owner.UID, GID: now.Owner.GID}

	giveACL := r.givePosixACL
	if r.nfs4 != nil {
		giveACL = r.giveNFS4ACL
	}
	bits, err := giveACL(fd, to)
	if err != nil {
		return fmt.Errorf("keeping its ACL: %w", err)
	}

	mode := r.mode&^fs.ModePerm | bits
	if to.UID != r.owners.UID {
		mode &^= fs.ModeSetuid
	}
	if to.GID != r.owners.GID {
		mode &^= fs.ModeSetgid
	}
	// An ACL has usually set the mode already, and some servers discard it at any chmod.
	withACL, err := fspath.StatOpen(fd)
	if err != nil || withACL.Owner.Mode == mode {
		return err
	}
	// File systems without modes refuse chmod, but there the modes agree.
	err = f.Chmod(mode)
	if errno.IsFault(err) || err != nil && now.Owner.Mode != r.mode {
		return fmt.Errorf("keeping its mode: %w", errors.Unwrap(err))
	}
	return nil
}

// giveOwners fails only by a fault. A refusal leaves fd the caller's.
func (r Rights) giveOwners(fd int) error {
	err := perm.Chown(fd, r.owners.UID, r.owners.GID)
	if err != nil && !errno.IsFault(err) {
		err = perm.Chown(fd, -1, r.owners.GID) // the group alone may be permitted
	}
	return errno.FaultOnly(err)
}

// isRefusedACL reports whether err says that a file cannot have some ACL, though it might a shorter one.
func isRefusedACL(err error) bool {
	tooLong := err == unix.E2BIG || err == unix.ERANGE || err == unix.ENOSPC
	return tooLong || err != nil && !errno.IsFault(err)
}

var errUnmapped = errors.New("it names a user or group that has no id in this user namespace; update the file from outside, or remove that entry")

// givePosixACL sets the ACL of fd, which belongs to those owners, and returns the permission bits that go with it.
func (r Rights) givePosixACL(fd int, to acl.Owners) (fs.FileMode, error) {
	if r.posix == nil {
		return r.narrowedPerm(to), acl.SetPosix(fd, nil)
	}
	list := r.posix.Extended(r.owners, to, perm.OwnGroups())
	err := acl.SetPosix(fd, list.Bytes())
	if isRefusedACL(err) {
		// There may be no room for more entries, or no number for the old owner in this user namespace.
		list = r.posix.Narrowed(r.owners, to)
		err = acl.SetPosix(fd, list.Bytes())
	}
	if err == unix.EINVAL && list.NamesUnmapped() {
		return 0, fmt.Errorf("%w (%w)", errUnmapped, err)
	}
	return list.Perm(), err
}

// giveNFS4ACL is givePosixACL for NFSv4. A server may refuse any ACL, and then the mode has to do.
func (r Rights) giveNFS4ACL(fd int, to acl.Owners) (fs.FileMode, error) {
	users, groups := r.nfs4.Named()
	if len(users)+len(groups) == 0 {
		// It only restates the mode, but it displaces what fd has inherited from its directory.
		err := acl.SetNFS4(fd, r.nfs4.Narrowed(r.owners, to))
		if isRefusedACL(err) {
			err = nil
		}
		return r.narrowedPerm(to), err
	}
	for _, list := range []acl.NFS4{r.nfs4.Extended(r.owners, to), r.nfs4.Narrowed(r.owners, to)} {
		err := acl.SetNFS4(fd, list)
		if isRefusedACL(err) {
			continue
		}
		if err != nil {
			return 0, err
		}
		st, err := fspath.StatOpen(fd) // servers differ in what mode they make of an ACL
		return st.Owner.Mode.Perm(), err
	}
	// The group's bits may be a mask, and an entry may give somebody less than the mode does.
	least := fs.FileMode(0o7)
	for _, party := range r.parties() {
		least &= r.grants(party, nil)
	}
	return r.narrowedPerm(to) & (0o700 | least<<3 | least), nil
}

// narrowedPerm returns r's permission bits, less those by which somebody would gain once the file has those owners.
func (r Rights) narrowedPerm(to acl.Owners) fs.FileMode {
	return acl.FromMode(r.mode).Narrowed(r.owners, to).Perm()
}
