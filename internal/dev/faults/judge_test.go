//go:build faults && linux && amd64

package faults

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/sidefile"
)

const ownFailure = 125

// How the command says that FILE has, or may have, the new contents although it fails.
var (
	saysReplaced = regexp.MustCompile(`written, but|(it|file) (was|has been) replaced`)
	saysMaybe    = regexp.MustCompile(`may or may not have been replaced`)
)

// judge returns the promises that t has broken. clean is the same scenario without a fault.
func (t *trial) judge(clean *trial) []string {
	if t.end.hung {
		return []string{"lock: it hangs"}
	}
	t.judgeStatus()
	t.judgeContents()
	t.judgeRights(clean)
	t.judgeCopy()
	for _, name := range t.left {
		t.breaks("leftovers: %s", name)
	}
	return slices.DeleteFunc(t.broken, t.isAllowed)
}

// isAllowed has every broken promise that cannot be mended.
func (t *trial) isAllowed(promise string) bool {
	// A job that makes room on a full disk must run, although it cannot make its name lock.
	// Where FILE has no flock, only its own queue is then kept out, as docs/fine-print.md says.
	f := t.injector.fault
	noRoomForNameLock := f.Call == "open(create)" && strings.HasSuffix(f.Target, sidefile.NameLockRole) && f.Errno == unix.ENOSPC
	if !noRoomForNameLock {
		return false
	}
	if t.file == missing {
		return promise == fmt.Sprintf(rivalGotIn, t.otherBackend())
	}
	return promise == rivalGotNewFile
}

func (t *trial) succeeded() bool { return t.end.status == 0 && !t.end.failed }

func (t *trial) judgeStatus() {
	switch {
	case t.end.status != 0 && (t.isLibrary() || t.end.status != ownFailure):
		t.breaks("report: status %d", t.end.status)
	case !t.succeeded() && t.end.message == "":
		t.breaks("report: it failed without a word")
	case t.end.lost:
		t.breaks("report: ErrLost, but nobody took the lock away")
	case t.end.ran > 1:
		t.breaks("report: the work was done twice")
	case t.succeeded() && t.end.ran == 0 && t.action != callWriteFile:
		t.breaks("report: success, but nothing ran")
	}
}

func (t *trial) judgeContents() {
	file := t.after[fileName]
	if !t.replaces() {
		if file.contents != t.before.contents {
			t.breaks("contents: a lock has changed FILE")
		}
		return
	}
	isOld := file.exists == t.before.exists && file.contents == t.before.contents
	isNew := file.exists && file.contents == t.newContents(t.before.contents)
	claimsNew := t.succeeded() || saysReplaced.MatchString(t.end.message)
	admitsNew := claimsNew || saysMaybe.MatchString(t.end.message)
	if t.isLibrary() {
		admitsNew = t.succeeded() || t.end.mayBeReplaced
	}
	switch {
	case !isOld && !isNew:
		t.breaks("contents: FILE is neither old nor new")
	case isOld && claimsNew:
		t.breaks("report: FILE is old, but is said to be new")
	case isNew && !admitsNew:
		t.breaks("report: FILE is new, and the error does not tell")
	}
}

func (t *trial) judgeRights(clean *trial) {
	want := t.before
	if !want.exists {
		want = clean.after[fileName]
	}
	file := t.after[fileName]
	if !want.exists || !file.exists {
		return
	}
	warned := strings.Contains(t.end.message, "warning")
	for _, p := range people {
		if file.rightsOf(p)&^want.rightsOf(p) != 0 {
			t.breaks("access: %s gained some", p.name)
		}
		if want.rightsOf(p)&^file.rightsOf(p) != 0 && !warned {
			t.breaks("access: %s lost some, without a warning", p.name)
		}
	}
	if !maps.Equal(file.attributes, want.attributes) && !warned {
		t.breaks("access: attributes were lost, without a warning")
	}
}

// judgeCopy looks for the old contents of a file that has been emptied.
func (t *trial) judgeCopy() {
	if t.action != empty {
		return
	}
	kept := false
	for _, file := range t.after {
		if file.contents != oldContents {
			continue
		}
		kept = true
		for _, p := range people {
			if file.rightsOf(p)&^t.before.rightsOf(p) != 0 {
				t.breaks("access: %s gained some to the old contents", p.name)
			}
		}
	}
	if !kept && !strings.Contains(t.end.message, "cannot be kept") {
		t.breaks("contents: the old ones are gone, without a word")
	}
}
