//go:build unix && !aix

package inherit

import (
	"os"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// FindDisplaced returns a hold that this process runs under, whose file has been replaced
// or deleted at p. It is for holds that the variable does not list, and so does not name.
//
// Only the taker's turn is left of such a hold, so the taker must be seen to have it still. And the
// file may have been renamed to p after it was locked, so this is reason to pass the queue, but not the flock.
func FindDisplaced(p *fspath.Resolved) (Hold, State) {
	for _, h := range all()[len(listed()):] {
		d, found := h.inTaker()
		if !found {
			continue
		}
		path, err := errno.Retry(func() (string, error) { return os.Readlink(d.Link) })
		if err == nil && path == p.Real+fspath.DeletedSuffix {
			h.PID = d.PID
			h.Write = d.Exclusive
			return h, Displaced
		}
	}
	return Hold{}, Ended
}

// inTaker returns h's descriptor in the process that took the lock.
func (h Hold) inTaker() (d procfs.Descriptor, found bool) {
	taker := h.PID
	for _, fd := range h.Descriptors() {
		if lock, locked := procfs.OwnLock(fd); locked {
			taker = lock.PID
		}
	}
	descriptors, _ := procfs.LockedDescriptors(taker) // there are none if it has ended, or is hidden
	for _, d := range descriptors {
		if d.Offset == h.mark && isOn(d, h.file) {
			return d, true
		}
	}
	return procfs.Descriptor{}, false
}

// Descriptors returns those of this process's inherited descriptors that carry h.
func (h Hold) Descriptors() (fds []int) {
	for _, d := range inherited() {
		// Its name locks have the same mark, unless the file could take none.
		if d.mark == h.mark && (d.mark != 0 || d.file == h.file) {
			fds = append(fds, d.fd)
		}
	}
	return fds
}
