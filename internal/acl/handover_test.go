//go:build unix && !aix

package acl

import (
	"io/fs"
	"math/rand/v2"
	"slices"
	"testing"
)

// everySubset returns each combination of the groups.
func everySubset(groups ...int) [][]int {
	subsets := [][]int{nil}
	for _, gid := range groups {
		for _, subset := range subsets {
			subsets = append(subsets, append(slices.Clone(subset), gid))
		}
	}
	return subsets
}

func TestNewOwnersOpenAPosixACLToNobody(t *testing.T) {
	const ann, ben, named = 1, 2, 3
	const oldGroup, newGroup, thirdGroup = 10, 11, 12
	random := rand.New(rand.NewPCG(1, 2))
	rights := func() fs.FileMode { return fs.FileMode(random.IntN(8)) }
	from := Owners{ann, oldGroup}
	for range 3000 {
		old := append(FromMode(rights()<<6|rights()<<3|rights()), PosixEntry{Tag: TagMask, Rights: rights()})
		for _, e := range []PosixEntry{{TagUser, 0, ann}, {TagUser, 0, ben}, {TagUser, 0, named}, {TagGroup, 0, oldGroup}, {TagGroup, 0, newGroup}, {TagGroup, 0, thirdGroup}} {
			if random.IntN(2) == 0 {
				old.put(e.Tag, e.ID, rights())
			}
		}
		for _, to := range []Owners{{ben, oldGroup}, {ann, newGroup}, {ben, newGroup}} {
			extended, narrowed := old.Extended(from, to, []int{to.GID}), old.Narrowed(from, to)
			for _, groups := range everySubset(oldGroup, newGroup, thirdGroup) {
				for _, uid := range []int{ann, named, NoUser} {
					had, has := old.Grants(from, uid, groups), extended.Grants(to, uid, groups)
					// Only the new group's members may be left with less.
					mayLose := to.GID == newGroup && slices.Contains(groups, newGroup) && uid != ann
					if has&^had != 0 || has != had && !mayLose {
						t.Fatalf("%v became %v for %v: user %d in %v had %o and has %o", old, extended, to, uid, groups, had, has)
					}
					if has := narrowed.Grants(to, uid, groups); uid != ann && has&^had != 0 {
						t.Fatalf("%v was narrowed to %v for %v: user %d in %v had %o and has %o", old, narrowed, to, uid, groups, had, has)
					}
				}
			}
		}
	}
}

func TestNFS4ACLFollowsItsOldOwners(t *testing.T) {
	const both = nfs4Read | nfs4Write
	old := NFS4{
		{nfs4Allow, 0, both, nfs4Owner}, {nfs4Allow, 0, both, "2"}, {nfs4Deny, 0, nfs4Read, nfs4Group},
		{nfs4Allow, 0, nfs4Write, nfs4Group}, {nfs4Allow, 0, nfs4Read, nfs4Everyone},
	}
	from, to := Owners{1, 10}, Owners{2, 20}
	extended := parseNFS4(old.Extended(from, to).bytes())
	for _, user := range []string{"1", "2", "3"} {
		for _, groups := range [][]string{nil, {"10"}, {"20"}, {"10", "20"}} {
			had := old.Grants(from, user, groups)
			if has := extended.Grants(to, user, groups); has != had {
				t.Errorf("user %s in %v had %o and has %o", user, groups, had, has)
			}
			if has := old.Narrowed(from, to).Grants(to, user, groups); user == "3" && has&^had != 0 {
				t.Errorf("narrowed, user %s in %v had %o and has %o", user, groups, had, has)
			}
		}
	}
	once := extended.Extended(to, from).Extended(from, to)
	if twice := once.Extended(to, from).Extended(from, to); len(twice) != len(once) {
		t.Errorf("%v grew to %v", once, twice)
	}
}

func TestNFS4ACLThatIsCutShortIsNone(t *testing.T) {
	data := NFS4{{who: nfs4Owner}, {who: "2002"}}.bytes()
	for size := range len(data) {
		if acl := parseNFS4(data[:size]); acl != nil {
			t.Errorf("%d bytes gave %v", size, acl)
		}
	}
}
