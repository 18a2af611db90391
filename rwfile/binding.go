package rwfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/inherit"
	"github.com/rwguard/rwguard/internal/inprocess"
	"github.com/rwguard/rwguard/internal/pathlock"
	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/queue"
	"github.com/rwguard/rwguard/internal/winretry"
)

// A binding is what a handle has open for the name that its path leads to: the queue and the
// file. It is replaced when the path comes to lead elsewhere, and lives on while holds need it.
type binding struct {
	path    *fspath.Path
	config  *config
	target  *fspath.Resolved
	sharing perm.Sharing
	queue   queue.Queue
	locker  *pathlock.Locker
	local   *inprocess.RWMutex // nil unless writes may reenter an outer hold
	files   *filelock.Pool
	*shared
	refs       atomic.Int32
	noNameLock atomic.Pointer[error] // why the latest writer that wanted one had none

	mu         sync.Mutex
	owner      fspath.Owner // of the file, as the queue's permissions have it
	wasMissing bool         // since the last hold
}

// shared is what all of a process's bindings to one name have in common.
type shared struct {
	waiters     inprocess.WaitList
	atTurnstile inprocess.WaitList // those who have their turn, and wait for another queue
	latest      sharedStatus
}

var sharedByName inprocess.Table[fspath.Name, shared]

// A spelling is one path to a name. Each has its own descriptors, because
// a descriptor is checked and opened again by the path that it came from.
type spelling struct {
	name fspath.Name
	path string
}

var filesBySpelling inprocess.Table[spelling, filelock.Pool]

func spellingOf(target *fspath.Resolved) spelling { return spelling{target.Name, target.Anchored} }

// bind resolves the path and joins its queue. A failure says that SysV has stopped working.
func bind(path *fspath.Path, c *config, failure *queue.SysVError) (*binding, error) {
	target, err := c.resolve(path)
	if err != nil {
		return nil, err
	}
	b := &binding{
		path:    path,
		config:  c,
		target:  target,
		sharing: perm.Sharing{Target: target, NewFile: c.newFile},
		files:   filesBySpelling.Get(spellingOf(target)),
		shared:  sharedByName.Get(target.Name),
	}
	b.locker = pathlock.New(path, b.sharing, b.files, b.openInTurn, c.ifMissing)
	if c.reenter && b.locker.Outer().State != inherit.Ended {
		b.local = inprocess.NewRWMutex()
	}
	b.refs.Store(1)

	// First, since somebody who cannot open the file has no business in its queue.
	if err := b.openEarly(); err != nil {
		b.unref()
		return nil, err
	}
	b.queue, err = queue.Open(b.sharing, c.queue(), failure)
	if err != nil {
		b.unref()
		return nil, err
	}
	return b, nil
}

// resolve returns what the path means now, after making its directory if c says so.
func (c *config) resolve(path *fspath.Path) (*fspath.Resolved, error) {
	target, err := path.Resolve()
	mayMkdir := c.mkdir && c.ifMissing != pathlock.Refuse && path.Given != ""
	if !mayMkdir || !errors.Is(err, fs.ErrNotExist) {
		return target, err
	}
	dir, _ := filepath.Split(path.Anchored())
	if err := os.MkdirAll(dir+".", 0o777); err != nil {
		return nil, err
	}
	return path.Resolve()
}

// openEarly opens the file, if it exists, for the first hold.
func (b *binding) openEarly() error {
	if !filelock.Advisory {
		return nil
	}
	file, err := b.openFile(os.O_RDONLY)
	switch err {
	case nil:
		b.owner = file.Opened.Owner
		b.files.Keep(file)
	case syscall.ENOENT:
		b.wasMissing = true
	case filelock.ErrBusy, filelock.ErrStale: // for the first holder to deal with
	default:
		return err
	}
	return nil
}

// openInTurn opens the file for a caller whose turn it is.
func (b *binding) openInTurn(writable bool) (*filelock.File, error) {
	flags := os.O_RDONLY
	if writable {
		flags = os.O_RDWR
	}
	b.target.Refresh()
	file, err := b.openFile(flags)
	if err == nil || err == filelock.ErrBusy || err == filelock.ErrStale {
		return file, err
	}
	if !b.path.LeadsTo(b.target) {
		return nil, fspath.ErrMoved // and a missing file is for its own queue to create
	}
	if err == syscall.ENOENT {
		b.mu.Lock()
		b.wasMissing = true
		b.mu.Unlock()
	}
	return nil, err
}

// openFile is patient with a refusal by a file that has just been made: its maker may be about to set its mode.
func (b *binding) openFile(flags int) (*filelock.File, error) {
	const patience = 200 * time.Millisecond
	file, err := filelock.Open(b.target.Anchored, flags, 0)
	if err != syscall.EACCES {
		return file, err
	}
	deadline := time.Now().Add(patience)
	for {
		st, statErr := fspath.StatPath(b.target.Anchored)
		isNew := fspath.IsGone(statErr) || st.Size == 0 && time.Since(time.Unix(0, st.Changed)) < patience
		// Even an old file gets one more try: it may have replaced the one that refused.
		isLastTry := !isNew || time.Now().After(deadline)
		time.Sleep(time.Millisecond)
		file, err = filelock.Open(b.target.Anchored, flags, 0)
		if err != syscall.EACCES || isLastTry {
			return file, err
		}
	}
}

// noteLocked keeps the queue's permissions in line with those of the file, which
// the caller has locked. It reports whether that has been missing since the last hold.
func (b *binding) noteLocked(owner fspath.Owner) (created bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if owner != b.owner {
		b.queue.Regrant()
		b.owner = owner
	}
	created = b.wasMissing
	b.wasMissing = false
	return created
}

// ref adds a reference, unless the last has gone.
func (b *binding) ref() bool {
	for n := b.refs.Load(); n > 0; n = b.refs.Load() {
		if b.refs.CompareAndSwap(n, n+1) {
			return true
		}
	}
	return false
}

func (b *binding) unref() {
	left := b.refs.Add(-1)
	if left > 0 {
		return
	}
	if b.queue != nil {
		b.queue.Close()
	}
	if b.config.remove && b.isMissing() && queue.Unused(b.sharing) {
		b.sharing.RemoveProof()
	}
	sharedByName.Put(b.target.Name)
	wasLast := filesBySpelling.Put(spellingOf(b.target))
	if wasLast {
		b.files.Close()
	}
}

// isMissing is false in doubt.
func (b *binding) isMissing() bool {
	_, err := fspath.StatPath(b.target.Anchored)
	return fspath.IsGone(err)
}

// checkWithoutFlock stands for package pathlock on Windows, where locks are mandatory and an
// open file cannot be replaced. The file itself is left alone, and the queue is the lock.
func (b *binding) checkWithoutFlock() error {
	if !b.path.LeadsTo(b.target) {
		return fspath.ErrMoved
	}
	_, err := winretry.Briefly(func() (fs.FileInfo, error) { return os.Stat(b.target.Real) })
	if !errors.Is(err, fs.ErrNotExist) || b.config.ifMissing == pathlock.Refuse {
		return err
	}
	if b.config.ifMissing != pathlock.Create {
		return nil
	}
	file, err := b.config.newFile.Create(b.target.Real, os.O_WRONLY)
	if err == nil {
		file.Close()
		return nil
	}
	if !b.isMissing() {
		return nil // another reader was quicker
	}
	return err
}
