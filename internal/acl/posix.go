//go:build unix && !aix

package acl

import (
	"io/fs"
	"math"
	"slices"
)

// Owners are the user and the group that a file belongs to.
type Owners struct{ UID, GID int }

// NoUser stands for a user whom neither the file nor its ACL names.
const NoUser = -1

// rightsOf returns the rights of the one entry with that tag, or all if there is none.
func (acl Posix) rightsOf(tag Tag) fs.FileMode {
	for _, e := range acl {
		if e.Tag == tag {
			return e.Rights
		}
	}
	return 0o7
}

// Perm returns the permission bits of a file that has this ACL.
func (acl Posix) Perm() fs.FileMode {
	group := acl.rightsOf(TagOwnerGroup)
	if slices.ContainsFunc(acl, func(e PosixEntry) bool { return e.Tag == TagMask }) {
		group = acl.rightsOf(TagMask)
	}
	return acl.rightsOf(TagOwner)<<6 | group<<3 | acl.rightsOf(TagOther)
}

// inForce returns a copy of the entries that count. Under an empty mask Linux goes by the mode alone.
func (acl Posix) inForce() Posix {
	ignored := acl.rightsOf(TagMask) == 0
	return slices.DeleteFunc(slices.Clone(acl), func(e PosixEntry) bool { return ignored && (e.Tag == TagUser || e.Tag == TagGroup) })
}

// Grants returns the rights of the user uid, who is in those groups, to a file with this ACL.
func (acl Posix) Grants(file Owners, uid int, groups []int) fs.FileMode {
	if uid == file.UID {
		return acl.rightsOf(TagOwner)
	}
	mask := acl.rightsOf(TagMask)
	var byGroups fs.FileMode
	inSomeGroup := false
	for _, e := range acl.inForce() {
		switch {
		case e.Tag == TagUser && e.ID == uid:
			return e.Rights & mask
		case e.Tag == TagGroup && slices.Contains(groups, e.ID), e.Tag == TagOwnerGroup && slices.Contains(groups, file.GID):
			byGroups |= e.Rights & mask
			inSomeGroup = true
		}
	}
	if inSomeGroup {
		return byGroups
	}
	return acl.rightsOf(TagOther)
}

// Narrowed returns the ACL for a file that passes to other owners, cut down so that nobody gains by that.
func (acl Posix) Narrowed(from, to Owners) Posix {
	next := slices.Clone(acl)
	if from.GID != to.GID {
		next.put(TagOwnerGroup, 0, acl.forStrangeGroup())
		// The old group's members count among the others from here on.
		next.put(TagOther, 0, acl.rightsOf(TagOther)&acl.Grants(from, NoUser, []int{from.GID}))
	}
	return next
}

// Extended returns the ACL for a file that passes to other owners, with entries
// that leave everybody the rights that they had. groups are the new owner's.
func (acl Posix) Extended(from, to Owners, groups []int) Posix {
	if from == to {
		return acl
	}
	next := acl.inForce()
	if from.GID != to.GID {
		next.put(TagOwnerGroup, 0, acl.forStrangeGroup())
		next.put(TagGroup, from.GID, acl.Grants(from, NoUser, []int{from.GID}))
	}
	if from.UID != to.UID {
		rights := acl.rightsOf(TagOwner)
		next.raiseMask(rights)
		next.put(TagUser, from.UID, rights)
		// If the ACL did not let the new owner write, a privilege did, and the ACL says nothing of that user.
		if had := acl.Grants(from, to.UID, groups); had&0o2 != 0 {
			next.put(TagOwner, 0, had)
		}
	}
	if next.rightsOf(TagMask) == 0 {
		next.raiseMask(next.rightsOf(TagOther)) // or Linux would ignore the new entries, and count those they name among the others
	}
	return next
}

// forStrangeGroup returns what every member of any group has already, whichever other groups that user is in.
func (acl Posix) forStrangeGroup() fs.FileMode {
	rights := fs.FileMode(0o7)
	for _, e := range acl {
		if e.Tag != TagOwner && e.Tag != TagUser {
			rights &= e.Rights
		}
	}
	return rights
}

// raiseMask lets rights through the mask, and takes them from the entries that it held back.
func (acl *Posix) raiseMask(rights fs.FileMode) {
	mask := acl.Perm() >> 3 & 0o7
	for i, e := range *acl {
		if e.Tag == TagUser || e.Tag == TagOwnerGroup || e.Tag == TagGroup {
			(*acl)[i].Rights &^= rights &^ mask
		}
	}
	acl.put(TagMask, 0, mask|rights)
}

// put sets the rights of an entry, which it adds if need be.
func (acl *Posix) put(tag Tag, id int, rights fs.FileMode) {
	named := tag == TagUser || tag == TagGroup
	*acl = slices.DeleteFunc(*acl, func(e PosixEntry) bool { return e.Tag == tag && (!named || e.ID == id) })
	*acl = append(*acl, PosixEntry{tag, rights, id})
}

// NamesUnmapped reports whether an entry is for a user or group that has no id in this user namespace.
func (acl Posix) NamesUnmapped() bool {
	return slices.ContainsFunc(acl, func(e PosixEntry) bool {
		return (e.Tag == TagUser || e.Tag == TagGroup) && uint32(e.ID) == math.MaxUint32
	})
}
