//go:build unix

package rwfile

import (
	"sync"
	"sync/atomic"
)

// fileLocks are a process's descriptors for one name. One is kept open between
// holds, and readers share one; any other hold gets its own, so that the kernel
// treats it as it would another process.
type fileLocks struct {
	mu      sync.Mutex
	idle    *descriptor
	readers *descriptor
}

// handovers shows the race detector that an unlock precedes the next lock of
// the same file, even under another name.
var handovers [64]atomic.Uint32

func (d *descriptor) handOver() { handovers[d.id.ino%uint64(len(handovers))].Add(1) }

// take returns the readers' descriptor with one more holder, or else the idle one, or nil.
func (f *fileLocks) take(mode Mode) (d *descriptor, locked bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if mode == Read && f.readers != nil {
		f.readers.holders++
		return f.readers, true
	}
	d, f.idle = f.idle, nil
	return d, false
}

// hold records that d has been locked.
func (f *fileLocks) hold(d *descriptor, mode Mode) {
	d.handOver()
	f.mu.Lock()
	defer f.mu.Unlock()
	d.holders = 1
	if mode == Read {
		f.readers = d
	}
}

// unshare undoes a take of the readers' descriptor, and lets nobody else take it.
func (f *fileLocks) unshare(d *descriptor) {
	f.mu.Lock()
	f.withdraw(d)
	f.mu.Unlock()
	_ = f.release(d, unlocked) // the file is no longer the lock
}

// privatize reserves d for children to inherit, unless other readers share it.
func (f *fileLocks) privatize(d *descriptor) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if d.holders > 1 {
		return false
	}
	f.withdraw(d)
	d.private = true
	return true
}

// release ends one holder's use of d, which may be nil.
func (f *fileLocks) release(d *descriptor, how ending) (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if d == nil {
		return nil
	}
	d.handOver()
	if d.holders--; d.holders > 0 {
		return nil
	}
	f.withdraw(d)
	if !d.private || how == unlocked {
		err = d.unlock()
	}
	// A daemon that kept its copy of a private descriptor would hold every later
	// lock on it, should this process die.
	if err != nil || d.private || f.idle != nil {
		d.close()
	} else {
		f.idle = d
	}
	return err
}

// keep takes over an unlocked descriptor.
func (f *fileLocks) keep(d *descriptor) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.idle != nil {
		f.idle.close()
	}
	f.idle = d
}

func (f *fileLocks) close() { f.keep(nil) }

func (f *fileLocks) withdraw(d *descriptor) {
	if f.readers == d {
		f.readers = nil
	}
}
