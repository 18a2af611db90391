package ipc

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/rwguard/rwguard/internal/inprocess"
)

type side int

const (
	reading side = iota
	writing
)

// idLifetime is how long a set's id is used without checking that its key
// still names it. The kernel gives a removed set's id to another set only after
// hundreds of thousands have been created, which takes far longer than this.
const idLifetime = 10 * time.Millisecond

var (
	members inprocess.Table[fingerprint, member]
	epoch   = time.Now() // measuring from it reads one clock, where time.Now reads two
)

// A member is this process as a user of one lock, shared by all its handles on it.
type member struct {
	waiters inprocess.WaitList

	// mu also shows the race detector that an unlock precedes the next lock.
	mu      sync.Mutex
	sems    semaphores    // outlives the set, to recreate it alike
	key     Key           // Private while no set is joined
	checked time.Duration // since epoch; see idLifetime
	held    [2]int        // by side, in the joined set
	lost    [2]int        // by side, in sets that have been removed
	stuck   error         // why a hold in the joined set could not be given back
}

// A user is one handle's part in a member.
type user struct {
	name   fingerprint
	config config

	// The member's mu guards these.
	holds  [2]int // by side
	closed bool
}

func (u *user) done() bool { return u.closed && u.holds == [2]int{} }

// open joins the set for a new handle, unless the process has already.
func (m *member) open(u *user) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.checkSet()
	if !m.joined() {
		if err := m.join(u.name, u.config.settings(), u.config.access); err != nil {
			return err
		}
	}
	return u.config.accepts(m.sems)
}

// close follows the last handle.
func (m *member) close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.checkSet()
	if m.joined() {
		leave(m.sems.set)
	}
}

// attempt takes the lock or returns ErrBusy. It never sleeps, so it keeps mu throughout.
// Like wait, it rejoins whenever the set has been removed.
func (m *member) attempt(u *user, as side, willWait bool) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for {
		err := m.prepare(u, as)
		switch {
		case err != nil:
			return err
		case willWait && m.sems.policy == Stepwise:
			err = m.sems.shortCut(as)
		case as == reading:
			err = m.sems.tryRead(u.config.maxReaders)
		default:
			err = m.sems.tryWrite()
		}
		if err == nil {
			m.held[as]++
			u.holds[as]++
		}
		if err != ErrRemoved {
			return err
		}
		m.forget()
	}
}

// wait sleeps until it has the lock or ctx is done.
func (m *member) wait(ctx context.Context, u *user, as side) error {
	for {
		m.mu.Lock()
		err := m.prepare(u, as)
		s := m.sems
		m.mu.Unlock()
		switch {
		case err != nil:
			return err
		case as == reading:
			err = s.read(ctx, u.config.maxReaders)
		default:
			err = s.write(ctx)
		}
		if err != nil && err != ErrRemoved {
			return err
		}
		counts := m.record(u, s.set, as, err == nil)
		if counts {
			return nil
		}
	}
}

// record notes a hold on set, or its removal, and reports whether the hold counts.
func (m *member) record(u *user, set Set, as side, taken bool) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.joined() || m.sems.set != set {
		return false // another goroutine has found it removed
	}
	if taken {
		m.held[as]++
		u.holds[as]++
	} else {
		m.forget()
	}
	return taken
}

// release ends one of u's holds, and reports whether u is then done.
func (m *member) release(u *user, as side) (done bool, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if u.holds[as] == 0 {
		return false, ErrNotHeld
	}
	u.holds[as]--
	step := semaphores.endRead
	if as == writing {
		step = semaphores.endWrite
	}
	err = m.giveBack(as, step)
	return u.done(), err
}

// downgrade turns u's write hold into a read hold.
func (m *member) downgrade(u *user) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if u.holds[writing] == 0 {
		return ErrNotHeld
	}
	u.holds[writing]--
	u.holds[reading]++
	err := m.giveBack(writing, semaphores.downgrade)
	if err == ErrRemoved {
		m.lost[reading]++
	} else {
		m.held[reading]++
	}
	return err
}

// retire notes that u is closed, and reports whether it is then done.
func (m *member) retire(u *user) (done bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	u.closed = true
	return u.done()
}

func (m *member) regrant(rights Access) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.checkSet()
	if !m.joined() {
		return
	}
	if s, err := look(m.key); err == nil && s.set == m.sems.set && s.mayManage() {
		s.grant(rights.Grant(), 1)
	}
}

func (m *member) policy() Policy {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.sems.policy
}

// The methods below need mu.

// prepare makes sure that there is a set to lock.
func (m *member) prepare(u *user, as side) error {
	// If a rival was quicker to rejoin and chose other settings, adopt them: a
	// waiter should not fail because somebody removed the set.
	m.checkSet()
	if !m.joined() {
		if err := m.join(u.name, m.sems, u.config.access); err != nil {
			return err
		}
	}
	if m.stuck != nil {
		return m.stuck // or the process would wait for itself
	}
	if as == reading {
		return u.config.limitFits(m.sems)
	}
	return nil
}

// giveBack ends one hold. Holds are anonymous, so the lost ones go first: what
// was taken in the new set then lasts until the last holder has left.
func (m *member) giveBack(as side, step func(semaphores) error) error {
	m.checkSet()
	if m.joined() && m.lost[as] == 0 {
		if err := step(m.sems); err != ErrRemoved {
			m.held[as]--
			m.stuck = cmp.Or(m.stuck, err)
			return err
		}
		m.forget()
	}
	m.lost[as]--
	return ErrRemoved
}

func (m *member) join(f fingerprint, want semaphores, rights Access) error {
	s, err := join(f, want, rights)
	if err != nil {
		return err
	}
	m.sems = s
	m.key = f.key()
	m.checked = time.Since(epoch)
	return nil
}

func (m *member) joined() bool { return m.key != Private }

// checkSet forgets the set if its key has ceased to name it. It asks the kernel at most once in idLifetime.
func (m *member) checkSet() {
	if !m.joined() {
		return
	}
	now := time.Since(epoch)
	if now-m.checked <= idLifetime {
		return
	}
	m.checked = now
	if !keyNames(m.key, m.sems.set.id) {
		m.forget()
	}
}

// forget notes that the set has been removed, and with it the holds in it.
func (m *member) forget() {
	m.key = Private
	m.stuck = nil
	for as := range m.held {
		m.lost[as] += m.held[as]
		m.held[as] = 0
	}
}
