//go:build unix && !aix

package atomicfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/rwguard/rwguard/internal/acl"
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
func RightsOf(path string, owner fspath.Owner) Rights {
	return Rights{
		owners: acl.Owners{UID: owner.UID, GID: owner.GID},
		mode:   owner.Mode,
		posix:  acl.ParsePosix(acl.ReadPosix(path)),
		nfs4:   acl.ReadNFS4(path),
	}
}

// GiveTo gives f as much of r as the caller may, and opens it to nobody else.
// If r has an ACL, an owner or a group that f cannot have gets an entry in it.
// It sets the mode last, because writing and chown clear its setuid bits.
func (r Rights) GiveTo(f *os.File) error {
	fd := int(f.Fd())
	if err := perm.Chown(fd, r.owners.UID, r.owners.GID); err != nil {
		_ = perm.Chown(fd, -1, r.owners.GID) // the group alone may be permitted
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
	if r.nfs4 != nil {
		// Some servers discard the ACL at any chmod, and it has usually set the mode already.
		if st, err := fspath.StatOpen(fd); err == nil && st.Owner.Mode == mode {
			return nil
		}
	}
	// File systems without modes refuse chmod, but there the modes agree.
	if err := f.Chmod(mode); err != nil && now.Owner.Mode != r.mode {
		return fmt.Errorf("keeping its mode: %w", errors.Unwrap(err))
	}
	return nil
}

// givePosixACL sets the ACL of fd, which belongs to those owners, and returns the permission bits that go with it.
func (r Rights) givePosixACL(fd int, to acl.Owners) (fs.FileMode, error) {
	if r.posix == nil {
		return r.narrowedPerm(to), acl.SetPosix(fd, nil)
	}
	list := r.posix.Extended(r.owners, to, perm.OwnGroups())
	if err := acl.SetPosix(fd, list.Bytes()); err == nil {
		return list.Perm(), nil
	}
	// There may be no room for more entries, or no number for the old owner in this user namespace.
	list = r.posix.Narrowed(r.owners, to)
	return list.Perm(), acl.SetPosix(fd, list.Bytes())
}

// giveNFS4ACL is givePosixACL for NFSv4. A server may refuse any ACL, and then the mode has to do.
func (r Rights) giveNFS4ACL(fd int, to acl.Owners) (fs.FileMode, error) {
	users, groups := r.nfs4.Named()
	if len(users)+len(groups) == 0 {
		// It only restates the mode, but it displaces what fd has inherited from its directory.
		_ = acl.SetNFS4(fd, r.nfs4.Narrowed(r.owners, to))
		return r.narrowedPerm(to), nil
	}
	for _, list := range []acl.NFS4{r.nfs4.Extended(r.owners, to), r.nfs4.Narrowed(r.owners, to)} {
		if err := acl.SetNFS4(fd, list); err == nil {
			st, err := fspath.StatOpen(fd) // servers differ in what mode they make of an ACL
			return st.Owner.Mode.Perm(), err
		}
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
