//go:build unix && !aix

package perm

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rwguard/rwguard/internal/acl"
	"github.com/rwguard/rwguard/internal/testproc"
)

const ann, ben, team = 61001, 61002, 61100

func entry(tag acl.Tag, rights fs.FileMode, id int) acl.PosixEntry {
	return acl.PosixEntry{Tag: tag, Rights: rights, ID: id}
}

// stored returns the ACL with those entries as the kernel stores it.
func stored(entries ...acl.PosixEntry) []byte { return acl.Posix(entries).Bytes() }

func TestWhoGetsThrough(t *testing.T) {
	open := barrier{group: true, other: true}
	for name, c := range map[string]struct {
		file, dir       barrier
		acl             []byte
		group, everyone bool
		ben             bool // who is in the team
	}{
		"public":            {barrier{uid: ann, gid: team, group: true, other: true}, open, nil, true, true, true},
		"team's":            {barrier{uid: ann, gid: team, group: true}, open, nil, true, false, true},
		"private":           {barrier{uid: ann, gid: team}, open, nil, false, false, false},
		"all but the team":  {barrier{uid: ann, gid: team, other: true}, open, nil, false, false, false},
		"private directory": {open, barrier{uid: ann, gid: team}, nil, false, false, false},
		"ACL admits":        {barrier{uid: ann, gid: team, group: true}, open, stored(entry(acl.TagUser, 4, ben), entry(acl.TagOwnerGroup, 0, 0)), false, false, true},
		"ACL denies":        {open, open, stored(entry(acl.TagUser, 0, ben)), false, false, false},
	} {
		c.file.applyACL(c.acl, readWrite)
		a := Audience{barriers: []barrier{c.file, c.dir}}
		if r := a.Rights(); r.Group != c.group || r.Everyone != c.everyone || a.TrustsCreator(ben, team, "") != c.ben {
			t.Errorf("%s: %+v; trusts ben: %v", name, r, !c.ben)
		}
	}
}

func TestMissingFileHasTheModeThatItWouldGet(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	exact, masked := AudienceBeside(path, 0o666, true), AudienceBeside(path, 0o666, false)
	testproc.Check(t, os.WriteFile(path, nil, 0o666))
	made := AudienceBeside(path, 0, false)
	if !exact.Missing || made.Missing || exact.Mode != 0o666 || masked.Mode&^made.Mode != 0 {
		t.Fatal(exact, masked, made)
	}
}

// FuzzACL checks that no ACL, however broken, opens a file beyond its mode.
func FuzzACL(f *testing.F) {
	f.Add(stored(entry(acl.TagUser, 6, ben), entry(acl.TagOwnerGroup, 4, 0), entry(acl.TagGroup, 0, team)), uint8(6))
	f.Add(stored(entry(acl.TagGroup, 7, team))[:9], uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, mask uint8) {
		b := barrier{uid: ann, gid: team}
		b.applyACL(data, fs.FileMode(mask)&readWrite)
		a := Audience{barriers: []barrier{b}}
		allows := b.group || slices.ContainsFunc(b.named, func(e namedEntry) bool { return e.allowed })
		if a.Rights().Everyone || mask&readWrite == 0 && (allows || a.admits(ben, func(int) bool { return true })) {
			t.Fatalf("%+v", b)
		}
	})
}

// On some systems a new file takes its directory's group even without the setgid bit.
func TestGroupThatAnybodysFileMayGetProvesNothing(t *testing.T) {
	dir := t.TempDir()
	proof := filepath.Join(dir, "proof")
	Prove(proof, os.Getegid())
	testproc.Check(t, os.Chown(dir, -1, os.Getegid()))
	for mode, want := range map[fs.FileMode]bool{0o775: true, 0o777: false, 0o777 | fs.ModeSticky: false, 0o777 | fs.ModeSetgid: false} {
		testproc.Check(t, os.Chmod(dir, mode))
		if got := proves(proof, os.Geteuid(), os.Getegid()); got != want {
			t.Errorf("in a directory of mode %v: %v", mode, got)
		}
	}
}
