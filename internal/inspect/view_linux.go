//go:build !portable

package inspect

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rwguard/rwguard/internal/accounts"
	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/internal/procfs"
)

// A reach says whether a look may go through the list of all processes.
type reach int

const (
	searchNone reach = iota
	searchAll
)

// A view is one reading of the kernel's table of locks, with the searches of all
// processes that have followed it. Each is made once, however many locks are looked at.
type view struct {
	reach    reach
	boot     time.Time
	table    []procfs.Lock
	rows     map[uint64][]procfs.Lock // by inode
	listsAll bool                     // the table is the first PID namespace's; others lack locks whose taker is dead or outside

	openFiles func() map[uint64][]openFile // by inode
	held      func() []heldFile
	children  func() map[int][]procfs.Origin
	stopped   func() []int
	sleepers  func() []sleeper

	userNames map[int]string
	queued    map[string]bool // by path, whether anybody may sleep on that file's semaphores
}

// An openFile is a descriptor of some process.
type openFile struct {
	pid  int
	link string
}

// A heldFile is a descriptor through which pid has a flock.
type heldFile struct {
	pid int
	procfs.Descriptor
}

// newView fails where the kernel shows no locks.
func newView(reach reach) (*view, error) {
	table, err := procfs.Locks()
	if err != nil {
		return nil, err
	}
	v := &view{
		reach:     reach,
		boot:      bootTime(),
		table:     table,
		rows:      make(map[uint64][]procfs.Lock),
		listsAll:  procfs.ListsDeadTakers(),
		openFiles: sync.OnceValue(findOpenFiles),
		children:  sync.OnceValue(findChildren),
		stopped:   sync.OnceValue(findStopped),
		sleepers:  sync.OnceValue(findSleepers),
		userNames: make(map[int]string),
		queued:    make(map[string]bool),
	}
	v.held = sync.OnceValue(v.findHeld)
	for _, l := range table {
		v.rows[l.Inode] = append(v.rows[l.Inode], l)
	}
	return v, nil
}

// unknownInode stands for those that cannot be had without asking a file's server.
const unknownInode = 0

func inodeAt(link string) uint64 {
	inode, ok := fspath.CachedInode(link)
	if !ok {
		return unknownInode
	}
	return inode
}

func findOpenFiles() map[uint64][]openFile {
	byInode := make(map[uint64][]openFile)
	for _, pid := range procfs.PIDs() {
		links, _ := procfs.Descriptors(pid) // it has ended or is hidden, which shows as a holder that is not found
		for _, link := range links {
			inode := inodeAt(link)
			byInode[inode] = append(byInode[inode], openFile{pid, link})
		}
	}
	return byInode
}

// opened returns the descriptors that may be on a file with that inode number.
func (v *view) opened(inode uint64) []openFile {
	return slices.Concat(v.openFiles()[inode], v.openFiles()[unknownInode])
}

// heldAmong returns those of files that have a flock now.
func heldAmong(files []openFile) (held []heldFile) {
	for _, f := range files {
		if d, locked := procfs.LockAt(f.link); locked {
			held = append(held, heldFile{f.pid, d})
		}
	}
	return held
}

// findHeld returns all the flocks that can be seen beside descriptors, by pid.
func (v *view) findHeld() (held []heldFile) {
	for inode, files := range v.openFiles() {
		if v.rows[inode] != nil || !v.listsAll || inode == unknownInode {
			held = append(held, heldAmong(files)...)
		}
	}
	slices.SortFunc(held, func(a, b heldFile) int { return cmp.Or(a.pid-b.pid, strings.Compare(a.Link, b.Link)) })
	return held
}

func findChildren() map[int][]procfs.Origin {
	byParent := make(map[int][]procfs.Origin)
	for _, pid := range procfs.PIDs() {
		if o, found := procfs.OriginOf(pid); found {
			byParent[o.Parent] = append(byParent[o.Parent], o)
		}
	}
	return byParent
}

func findStopped() []int {
	return slices.DeleteFunc(procfs.PIDs(), func(pid int) bool { return !isStopped(pid) })
}

func isStopped(pid int) bool {
	p, live := procfs.Find(pid)
	return live && p.Stopped
}

// process describes pid, unless it has ended or is not visible.
func (v *view) process(pid int, mode filelock.Mode) (Process, bool) {
	p, live := procfs.Find(pid)
	if !live {
		return Process{}, false
	}
	if v.userNames[p.UID] == "" {
		v.userNames[p.UID] = accounts.UserName(p.UID)
	}
	return Process{PID: pid, Mode: mode, User: v.userNames[p.UID], Command: procfs.Command(pid)}, true
}
