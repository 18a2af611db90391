package accounts

import "testing"

const (
	users = "# a comment\nshort:x:1\nann:x:1:10:Ann:/home/ann:/bin/sh\nalias:x:1:11:::\n" +
		"ben:x:2:20:::\nodd:x:3::::\n"
	groups = "root:x:0:\nteam:x:10:anne,ben\nbens:x:20:"
)

func TestFirstWholeRowWithTheIDIsFound(t *testing.T) {
	if u, ok := findUser(users, 1); !ok || u != (User{"ann", 10}) {
		t.Errorf("%+v, %v", u, ok)
	}
	if g, ok := findGroup(groups, 20); !ok || g.Name != "bens" || len(g.Members) != 0 {
		t.Errorf("%+v, %v", g, ok)
	}
	if u, ok := findUser(users, 10); ok {
		t.Errorf("%+v", u)
	}
	if g, ok := findGroup(groups, 1); ok {
		t.Errorf("%+v", g)
	}
}

func TestGroupHasItsMembersAndThoseWhosePrimaryGroupItIs(t *testing.T) {
	for _, c := range []struct {
		uid, gid int
		want     bool
	}{{1, 10, true}, {2, 10, true}, {1, 20, false}, {3, 0, false}} {
		u, userFound := findUser(users, c.uid)
		g, groupFound := findGroup(groups, c.gid)
		if !userFound || !groupFound || g.Has(u) != c.want {
			t.Errorf("%+v: %+v in %+v", c, u, g)
		}
	}
}

func TestUnknownUserIsNamedByNumber(t *testing.T) {
	if name := UserName(1999999999); name != "1999999999" {
		t.Error(name)
	}
}
