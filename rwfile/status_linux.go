package rwfile

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/procfs"
	"github.com/rwguard/rwguard/ipc"
)

func inspect(loc *location) Status {
	s := Status{Path: loc.real, Waiting: Unknown}
	all, err := procfs.Locks()
	if err != nil {
		return s
	}
	file, gate, room := flocksOn(loc.path, all), flocksOn(loc.beside(gateRole), all), flocksOn(loc.beside(roomRole), all)
	s.Waiting = file.waiting + gate.waiting + room.waiting
	s.State, s.Holders = file.holders()

	// A writer that has replaced the file holds no flock on the new one. Only its queue knows of it.
	if s.State == StateFree && len(room.held) > 0 {
		s.State, s.Holders = room.holders()
	}
	flockInUse := len(gate.held)+len(room.held) > 0

	set, err := ipc.Inspect(loc.name.String(), ipc.WithAccess(setAccess{loc, 0o666}))
	switch {
	case errors.Is(err, unix.EACCES):
		s.Backends, s.Waiting = append(s.Backends, SysV), Unknown
	case err == nil && set.Users > 0 && (set.Taken > 0 || !flockInUse):
		s.Backends, s.Policy = append(s.Backends, SysV), set.Policy
		s.Waiting += set.Waiting
		if s.State == StateFree {
			s.State, s.Holders = holdersOfSet(set)
		}
	}
	if flockInUse {
		s.Backends = append(s.Backends, Flock)
	}
	return s
}

func holdersOfSet(set ipc.Status) (State, []Holder) {
	switch {
	case set.Taken == 0:
		return StateFree, nil
	case !set.Writer:
		return StateRead, nil
	}
	if h, ok := holder(set.LastPID, true, false); ok {
		return StateWrite, []Holder{h}
	}
	return StateWrite, nil
}

// flocks are the locks on one file.
type flocks struct {
	inode   uint64
	devices []procfs.Device // empty if the file is missing
	held    []procfs.Lock
	waiting int
}

func flocksOn(path string, all []procfs.Lock) (f flocks) {
	fd, err := openFD(path, unix.O_PATH, 0)
	if err != nil {
		return f
	}
	defer unix.Close(fd)
	st, err := statOpen(fd)
	if err != nil {
		return f
	}
	f.inode, f.devices = st.id.ino, []procfs.Device{{Major: unix.Major(st.id.dev), Minor: unix.Minor(st.id.dev)}}
	if device, ok := procfs.MountDevice(fd); ok {
		f.devices = append(f.devices, device)
	}
	for _, l := range all {
		switch {
		case !f.covers(l):
		case l.Waiting:
			f.waiting++
		default:
			f.held = append(f.held, l)
		}
	}
	// Our own cancelled waits are still in the kernel's table. Other processes' cannot be told.
	f.waiting = max(0, f.waiting-callsLeftBehindOn(st.id))
	return f
}

func callsLeftBehindOn(file fileID) (n int) {
	leftBehind.mu.Lock()
	defer leftBehind.mu.Unlock()
	for _, c := range leftBehind.calls {
		if c.key.file == file {
			n++
		}
	}
	return n
}

func (f *flocks) covers(l procfs.Lock) bool {
	return l.Inode == f.inode && slices.Contains(f.devices, l.Device)
}

// holders returns the takers of the locks, and for a taker that is gone, whoever inherited its lock.
func (f *flocks) holders() (State, []Holder) {
	state := StateFree
	note := func(l procfs.Lock) {
		state = max(state, StateRead)
		if l.Exclusive {
			state = StateWrite
		}
	}
	var found []Holder
	takers := make(map[int]bool)
	lookForHeirs := f.devices != nil && !procfs.ListsDeadTakers()
	for _, l := range f.held {
		note(l)
		if takers[l.PID] {
			continue
		}
		open, err := f.openIn(l.PID)
		// Another user's descriptors are hidden, so there we take the table's word.
		if h, ok := holder(l.PID, l.Exclusive, false); ok && (len(open) > 0 || errors.Is(err, fs.ErrPermission)) {
			found, takers[l.PID] = append(found, h), true
		} else {
			lookForHeirs = true
		}
	}
	if lookForHeirs {
		for _, pid := range procfs.PIDs() {
			open, _ := f.openIn(pid)
			i := slices.IndexFunc(open, func(d procfs.Descriptor) bool { return !takers[d.PID] })
			if i < 0 || takers[pid] {
				continue
			}
			if h, ok := holder(pid, open[i].Exclusive, open[i].PID != pid); ok {
				note(open[i].Lock)
				found = append(found, h)
			}
		}
	}
	slices.SortFunc(found, func(a, b Holder) int { return a.PID - b.PID })
	return state, found
}

func (f *flocks) openIn(pid int) ([]procfs.Descriptor, error) {
	open, err := procfs.LockedDescriptors(pid)
	return slices.DeleteFunc(open, func(d procfs.Descriptor) bool { return !f.covers(d.Lock) }), err
}

func holder(pid int, exclusive, heir bool) (Holder, bool) {
	p, ok := procfs.Find(pid)
	if !ok {
		return Holder{}, false
	}
	h := Holder{PID: pid, Mode: Read, User: userName(p.UID), Command: procfs.Command(pid), Heir: heir}
	if exclusive {
		h.Mode = Write
	}
	return h, true
}

// userName reads /etc/passwd itself because os/user would link the C library,
// which slows every start.
func userName(uid int) string {
	number := strconv.Itoa(uid)
	table, _ := os.ReadFile("/etc/passwd")
	for row := range strings.Lines(string(table)) {
		if fields := strings.Split(row, ":"); len(fields) > 2 && fields[2] == number {
			return fields[0]
		}
	}
	return number
}
