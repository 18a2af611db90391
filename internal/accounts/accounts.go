// Package accounts looks up users and groups in /etc/passwd and /etc/group.
//
// It reads them itself because os/user would link the C library, which slows every start.
// So it does not know the accounts of a directory service such as LDAP.
package accounts

import (
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/rwguard/rwguard/internal/errno"
)

// A User is a row of /etc/passwd.
type User struct {
	Name string
	GID  int // the primary group; negative if the row names none
}

// A Group is a row of /etc/group.
type Group struct {
	Name    string
	GID     int
	Members []string // by name; need not list those whose primary group it is
}

// Has reports whether u is in g.
func (g Group) Has(u User) bool { return u.GID == g.GID || slices.Contains(g.Members, u.Name) }

// FindUser returns the first user with that id.
func FindUser(uid int) (User, bool) { return findUser(read("/etc/passwd"), uid) }

// FindGroup returns the first group with that id.
func FindGroup(gid int) (Group, bool) { return findGroup(read("/etc/group"), gid) }

// UserName returns the name of uid, else its number.
func UserName(uid int) string {
	user, ok := FindUser(uid)
	if !ok {
		return strconv.Itoa(uid)
	}
	return user.Name
}

const (
	nameField         = 0
	idField           = 2
	primaryGroupField = 3 // of a user
	membersField      = 3 // of a group

	fieldsNeeded = 4
)

func findUser(table string, uid int) (User, bool) {
	fields, ok := findRow(table, uid)
	if !ok {
		return User{}, false
	}
	gid, err := strconv.Atoi(fields[primaryGroupField])
	if err != nil {
		gid = -1 // zero would put the user in root's group
	}
	return User{Name: fields[nameField], GID: gid}, true
}

func findGroup(table string, gid int) (Group, bool) {
	fields, ok := findRow(table, gid)
	if !ok {
		return Group{}, false
	}
	members := strings.FieldsFunc(fields[membersField], func(r rune) bool { return r == ',' })
	return Group{Name: fields[nameField], GID: gid, Members: members}, true
}

func findRow(table string, id int) (fields []string, ok bool) {
	number := strconv.Itoa(id)
	for row := range strings.SplitSeq(table, "\n") {
		fields := strings.Split(row, ":")
		if len(fields) >= fieldsNeeded && fields[idField] == number {
			return fields, true
		}
	}
	return nil, false
}

func read(path string) string {
	// A container may have none, and then nobody is known. Only messages depend on it.
	table, _ := errno.Retry(func() ([]byte, error) { return os.ReadFile(path) })
	return string(table)
}
