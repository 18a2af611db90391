package ipc

import (
	"sync"
	"time"

	"github.com/rwguard/rwguard/internal/handle"
	"github.com/rwguard/rwguard/internal/line"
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
	members handle.Table[fingerprint, member]
	epoch   = time.Now() // measuring from it reads one clock, where time.Now reads two
)

// A member is this process as a user of one lock, shared by all its handles on it.
type member struct {
	line line.Line

	// mu also shows the race detector that an unlock precedes the next lock.
	mu      sync.Mutex
	sems    semaphores    // outlives the set, to recreate it alike
	key     Key           // Private while no set is joined
	checked time.Duration // since epoch; see idLifetime
	held    [2]int        // by side, in the joined set
	lost    [2]int        // by side, in sets that have been removed
}

// open joins the set for a new handle, unless the process has already.
func (m *member) open(f fingerprint, c *config) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.joined() {
		if err := m.join(f, c.settings(), c.access); err != nil {
			return err
		}
	}
	return c.accepts(m.sems)
}

// close follows the last handle.
func (m *member) close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.joined() {
		leave(m.sems.set)
	}
}

// acquire runs take on the set, rejoining whenever that has been removed.
func (m *member) acquire(f fingerprint, c *config, as side, take func(semaphores) error) error {
	for {
		s, err := m.current(f, c.access)
		if err == nil && as == reading {
			err = c.limitFits(s)
		}
		if err != nil {
			return err
		}
		err = take(s)
		if err != nil && err != ErrRemoved {
			return err
		}
		if m.record(s.set, as, err == nil) {
			return nil
		}
	}
}

func (m *member) current(f fingerprint, who Access) (semaphores, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.joined() {
		return m.sems, nil
	}
	// If a rival was quicker and chose other settings, adopt them: a waiter
	// should not fail because somebody removed the set.
	err := m.join(f, m.sems, who)
	return m.sems, err
}

// record notes a hold on set, or its removal, and reports whether the hold counts.
func (m *member) record(set Set, as side, taken bool) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.key == Private || m.sems.set != set {
		return false
	}
	if taken {
		m.held[as]++
	} else {
		m.forget()
	}
	return taken
}

// release ends one hold. Holds are anonymous, so the lost ones go first: what
// was taken in the new set then lasts until the last holder has left.
func (m *member) release(as side) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.joined() && m.lost[as] == 0 {
		var err error
		if as == reading {
			err = m.sems.endRead()
		} else {
			err = m.sems.endWrite()
		}
		if err != ErrRemoved {
			m.held[as]--
			return err
		}
		m.forget()
	}
	m.lost[as]--
	return ErrRemoved
}

func (m *member) regrant(who Access) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.joined() {
		return
	}
	if s, err := look(m.key); err == nil && s.set == m.sems.set && s.mayManage() {
		s.values[users]--
		s.grant(who.Grant())
	}
}

func (m *member) policy() Policy {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.sems.policy
}

// The methods below need mu.

func (m *member) join(f fingerprint, want semaphores, who Access) error {
	s, err := join(f, want, who)
	if err == nil {
		m.sems, m.key, m.checked = s, f.key(), time.Since(epoch)
	}
	return err
}

func (m *member) joined() bool {
	if m.key == Private {
		return false
	}
	if now := time.Since(epoch); now-m.checked > idLifetime {
		m.checked = now
		if !keyNames(m.key, m.sems.set.id) {
			m.forget()
			return false
		}
	}
	return true
}

func (m *member) forget() {
	m.key = Private
	for as := range m.held {
		m.lost[as] += m.held[as]
		m.held[as] = 0
	}
}
