package pathlock

import (
	"time"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/sidefile"
)

// A snapshot is the file that the path leads to, and the symlink that it ends in, if any.
// What is missing is zero.
type snapshot struct{ file, link fspath.Stat }

func (s snapshot) isMissing() bool { return s.file == fspath.Stat{} }

func (l *Locker) takeSnapshot() (s snapshot, err error) {
	target := l.Sharing.Target
	target.Refresh()
	s.file, err = fspath.StatPath(target.Anchored)
	if target.Link != nil && !errno.IsFault(err) {
		s.link, err = fspath.StatLink(target.Anchored)
	}
	return s, errno.FaultOnly(err)
}

// verify tells whether no writer has the name lock, and the path names file, which is locked.
func (l *Locker) verify(file *filelock.File, mode filelock.Mode) (Outcome, fspath.Stat, error) {
	if stat, unchanged := l.unchangedAtRest(file); unchanged {
		return Locked, stat, nil
	}
	l.setAtRest(fspath.Stat{})
	return l.verifyFully(file, mode)
}

// A Verdict is what [Locker.VerifyOther] has found.
type Verdict int

const (
	Verified  Verdict = 1 + iota
	OtherFile         // the path names another file, or none
	NameTaken         // a writer has the name lock
)

// VerifyOther verifies l's path for a caller who has locked the file by another. Without
// a file it checks only the name lock, of which the caller may have a part in own.
func (l *Locker) VerifyOther(file *filelock.File, mode filelock.Mode, own *sidefile.HeldNames) (Verdict, error) {
	if file == nil {
		state, err := l.NameLock.Without(own).Check(mode)
		if state == sidefile.NameLocked {
			return NameTaken, err
		}
		return Verified, err
	}
	outcome, _, err := l.verify(file, mode)
	switch outcome {
	case Locked:
		return Verified, err
	case nameLocked:
		return NameTaken, err
	}
	return OtherFile, err
}

// verifyFully is verify in three system calls.
//
// A writer may have put the file there and still be at work, so the name lock is
// checked every time. That writer may also end just then, having replaced the file
// again, and the next may even move it back. So the path is read before and after.
func (l *Locker) verifyFully(file *filelock.File, mode filelock.Mode) (Outcome, fspath.Stat, error) {
	const maxChecks = 3 // a file that is written without the lock never holds still
	var none fspath.Stat
	began := time.Now() // before the looks, so that a pause among them cannot make the file seem older
	atRest := false
	after, err := l.takeSnapshot()
	if err != nil {
		return 0, none, err
	}
	for range maxChecks {
		before := after
		name, err := l.NameLock.Check(mode)
		if err != nil {
			return 0, none, err
		}
		if name == sidefile.NameLocked && !l.isUnderWriter() {
			return nameLocked, none, nil
		}
		after, err = l.takeSnapshot()
		if err != nil {
			return 0, none, err
		}

		if before.isMissing() && after.isMissing() {
			return deleted, none, nil
		}
		if before.file.ID != file.Opened.ID || after.file.ID != file.Opened.ID {
			return changed, none, nil // opening it again tells what is wrong
		}
		if after == before {
			atRest = name == sidefile.NameUnused && l.isAtRest(file, after.file, began)
			break
		}
	}
	if l.moved(after) {
		return 0, none, fspath.ErrMoved
	}
	if atRest {
		l.setAtRest(after.file)
	}
	return Locked, after.file, nil
}

func (l *Locker) isUnderWriter() bool { return l.UnderWriter != nil && l.UnderWriter() }

// Moved reports whether the path has come to lead to another name, and so to another queue and name lock.
func (l *Locker) Moved() bool {
	now, _ := l.takeSnapshot() // without one, the path is resolved again
	return l.moved(now)
}

func (l *Locker) moved(now snapshot) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	target := l.Sharing.Target

	// To resolve a path takes a system call for each of its parts, which a file that is as it
	// was is spared. But one with hard links can come to be reached by another name, and show no change.
	showsChanges := now.file.Links > 0 && !now.file.HasOtherNames() && !target.Network
	asBefore := now == l.resolved || now == snapshot{file: target.Seen}
	if showsChanges && asBefore {
		return false
	}
	if !l.Path.LeadsTo(target) {
		return true
	}
	l.resolved = now
	return false
}

// Admits reports whether a try in this mode would have succeeded a moment ago.
func (l *Locker) Admits(mode filelock.Mode) bool {
	return !filelock.Busy(l.Sharing.Target.Anchored, mode) && !l.isNameLocked(mode)
}

func (l *Locker) isNameLocked(mode filelock.Mode) bool {
	state, _ := l.NameLock.Check(mode) // an error is for whoever locks to report
	return state == sidefile.NameLocked
}

// HasReaders reports whether readers hold the file. It asks about
// writers twice, since one may come or go between two looks.
func (l *Locker) HasReaders() bool {
	path := l.Sharing.Target.Anchored
	return !filelock.Busy(path, filelock.Shared) && filelock.Busy(path, filelock.Exclusive) && !filelock.Busy(path, filelock.Shared)
}
