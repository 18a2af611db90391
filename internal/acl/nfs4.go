//go:build unix && !aix

package acl

import (
	"encoding/binary"
	"io/fs"
	"slices"
	"strconv"
	"strings"
)

// An NFS4 is an access control list of NFSv4 (RFC 7530, section 6). Every
// file has one if the server has them at all, though it may only restate the mode.
type NFS4 []nfs4Entry

type nfs4Entry struct {
	kind, flags, mask uint32
	who               string
}

const (
	nfs4Allow = 0 // kinds
	nfs4Deny  = 1

	nfs4InheritOnly = 0x08 // flags
	nfs4IsGroup     = 0x40

	nfs4Read    = 0x01 // in the mask
	nfs4Write   = 0x02
	nfs4Execute = 0x20

	nfs4Owner    = "OWNER@"
	nfs4Group    = "GROUP@"
	nfs4Everyone = "EVERYONE@"
)

// parseNFS4 parses XDR: a count, then entries of three words and a padded string. It returns nil for anything else.
func parseNFS4(data []byte) (acl NFS4) {
	const countSize, fixedSize = 4, 16
	if len(data) < countSize {
		return nil
	}
	rest := data[countSize:]
	for range binary.BigEndian.Uint32(data) {
		if len(rest) < fixedSize {
			return nil
		}
		word := func(i int) uint32 { return binary.BigEndian.Uint32(rest[4*i:]) }
		if uint64(word(3)) > uint64(len(rest)-fixedSize) {
			return nil
		}
		end := fixedSize + int(word(3))
		acl = append(acl, nfs4Entry{word(0), word(1), word(2), string(rest[fixedSize:end])})
		rest = rest[min(end+padding(end), len(rest)):]
	}
	return acl
}

func (acl NFS4) bytes() []byte {
	data := binary.BigEndian.AppendUint32(nil, uint32(len(acl)))
	for _, e := range acl {
		for _, word := range []uint32{e.kind, e.flags, e.mask, uint32(len(e.who))} {
			data = binary.BigEndian.AppendUint32(data, word)
		}
		data = append(data, e.who...)
		data = append(data, make([]byte, padding(len(e.who)))...)
	}
	return data
}

// padding returns how many bytes fill up the last word.
func padding(size int) int { return -size & 3 }

// Named returns the users and the groups that have entries, by number or as name@domain.
func (acl NFS4) Named() (users, groups []string) {
	for _, e := range acl {
		switch {
		case strings.HasSuffix(e.who, "@"):
		case e.flags&nfs4IsGroup != 0:
			groups = append(groups, e.who)
		default:
			users = append(users, e.who)
		}
	}
	return users, groups
}

// Grants returns the rights of user, who is in those groups, to a file with this ACL.
func (acl NFS4) Grants(file Owners, user string, groups []string) fs.FileMode {
	var allowed, denied uint32
	for _, e := range acl {
		if !e.appliesTo(file, user, groups) {
			continue
		}
		// The first entry that speaks of a right decides it.
		switch e.kind {
		case nfs4Allow:
			allowed |= e.mask &^ denied
		case nfs4Deny:
			denied |= e.mask
		}
	}
	var rights fs.FileMode
	for i, bit := range []uint32{nfs4Execute, nfs4Write, nfs4Read} {
		if allowed&bit != 0 {
			rights |= 1 << i
		}
	}
	return rights
}

func (e nfs4Entry) appliesTo(file Owners, user string, groups []string) bool {
	switch {
	case e.flags&nfs4InheritOnly != 0:
		return false
	case e.who == nfs4Everyone:
		return true
	case e.who == nfs4Owner:
		return user == strconv.Itoa(file.UID)
	case e.who == nfs4Group:
		return slices.Contains(groups, strconv.Itoa(file.GID))
	case e.flags&nfs4IsGroup != 0:
		return slices.Contains(groups, e.who)
	}
	return e.who == user
}

// Extended returns the ACL for a file that passes to other owners, with entries
// for the old ones. They are named by number, which a server may refuse.
func (acl NFS4) Extended(from, to Owners) (next NFS4) {
	for _, e := range acl {
		switch {
		case e.who == nfs4Owner && from.UID != to.UID:
			next = append(next, e)
			e.who = strconv.Itoa(from.UID)
		case e.who == nfs4Group && from.GID != to.GID:
			e.who = strconv.Itoa(from.GID)
			e.flags |= nfs4IsGroup
		}
		// A repeat decides nothing, and a file that goes to and fro would collect them.
		if !slices.Contains(next, e) {
			next = append(next, e)
		}
	}
	return next
}

// Narrowed returns the ACL for a file that passes to other owners, cut down so that nobody gains by that.
func (acl NFS4) Narrowed(from, to Owners) (next NFS4) {
	for _, e := range acl {
		if e.who == nfs4Group && from.GID != to.GID {
			if e.kind != nfs4Deny {
				continue
			}
			// The old group's members are among everybody from here on.
			e.who = nfs4Everyone
			e.flags &^= nfs4IsGroup
		}
		next = append(next, e)
	}
	return next
}
