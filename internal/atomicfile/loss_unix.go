//go:build unix && !aix

package atomicfile

import (
	"io/fs"
	"slices"
	"strconv"

	"github.com/rwguard/rwguard/internal/acl"
)

// LostIn returns the access that r gave and next does not.
func (r Rights) LostIn(next Rights, isMember Membership) (losses []Loss) {
	parties := r.parties()
	// Its members may have had more as others than they get as the file's group.
	if newGroup := group(next.owners.GID); !slices.Contains(parties, newGroup) {
		parties = append(parties, newGroup)
	}
	for _, party := range parties {
		if party == user(0) { // root needs no rights
			continue
		}
		var groups []int
		if party == user(r.owners.UID) && isMember(r.owners.UID, r.owners.GID) {
			groups = []int{r.owners.GID}
		}
		if lost := r.grants(party, groups) &^ next.grants(party, groups); lost != 0 {
			losses = append(losses, Loss{party, lost})
		}
	}
	return losses
}

func user(uid int) Party  { return Party{ID: strconv.Itoa(uid)} }
func group(gid int) Party { return Party{ID: strconv.Itoa(gid), IsGroup: true} }

// parties returns those whom a replacement can cost their rights. The entries of a POSIX ACL are always kept.
func (r Rights) parties() []Party {
	parties := []Party{user(r.owners.UID), group(r.owners.GID)}
	users, groups := r.nfs4.Named()
	add := func(party Party) {
		if !slices.Contains(parties, party) {
			parties = append(parties, party)
		}
	}
	for _, id := range users {
		add(Party{ID: id})
	}
	for _, id := range groups {
		add(Party{ID: id, IsGroup: true})
	}
	return append(parties, Party{})
}

// grants returns the rights of party, as a member of those groups.
func (r Rights) grants(party Party, groups []int) fs.FileMode {
	if r.nfs4 != nil {
		if party.IsGroup {
			return r.nfs4.Grants(r.owners, "", []string{party.ID})
		}
		var names []string
		for _, gid := range groups {
			names = append(names, strconv.Itoa(gid))
		}
		return r.nfs4.Grants(r.owners, party.ID, names)
	}
	posix := r.posix
	if posix == nil {
		posix = acl.FromMode(r.mode)
	}
	id, err := strconv.Atoi(party.ID)
	switch {
	case err != nil:
		return posix.Grants(r.owners, acl.NoUser, nil)
	case party.IsGroup:
		return posix.Grants(r.owners, acl.NoUser, []int{id})
	}
	return posix.Grants(r.owners, id, groups)
}
