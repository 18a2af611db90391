package pathlock

import (
	"os"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
)

// A dedicated lock file usually lies untouched. One stat then verifies it, in place of three
// calls: a rename or an unlink since the last full verification would have changed its ctime.

// restingTime is how old a ctime must be for any later change to give another, however coarse the clock.
const restingTime = 2 * time.Second

// isAtRest reports whether the ctime of file, which a full verification saw as stat at that time, will tell of every writer.
func (l *Locker) isAtRest(file *filelock.File, stat fspath.Stat, now time.Time) bool {
	switch {
	case !file.OnLocalDisk():
		return false // its times may be cached, or come from another clock
	case l.Sharing.Target.Link != nil:
		return false // a writer may replace the link and leave the file alone
	case !stat.IsEmptyFile():
		// A data file's writer can leave a child that has closed the file and kept the name lock.
		// And a file with a second link has another name lock.
		return false
	}
	return now.Sub(time.Unix(0, stat.Changed)) > restingTime
}

// EndRest is for a writer who takes the name lock of file, which was empty. It changes the ctime, by
// way of the atime, so that those who have found the file at rest look at the name lock again.
func (l *Locker) EndRest(file *filelock.File) {
	if file.OnLocalDisk() {
		// Only the owner and root may. Others could set the mtime too, but the file would then seem written.
		_ = os.Chtimes(l.Sharing.Target.Anchored, time.Now(), time.Time{})
	}
}

// unchangedAtRest reports whether the path names file, and that is as it was when it was found at rest.
func (l *Locker) unchangedAtRest(file *filelock.File) (fspath.Stat, bool) {
	l.mu.Lock()
	atRest := l.atRest
	l.mu.Unlock()
	if atRest == (fspath.Stat{}) || atRest.ID != file.Opened.ID {
		return fspath.Stat{}, false
	}
	now, _ := fspath.StatPath(l.Sharing.Target.Anchored) // an error differs too, and leads to a full verification
	return now, now == atRest
}

func (l *Locker) setAtRest(stat fspath.Stat) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.atRest = stat
}
