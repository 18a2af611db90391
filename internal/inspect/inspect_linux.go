//go:build !portable

package inspect

import (
	"slices"
	"time"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
	"github.com/rwguard/rwguard/ipc"
)

const (
	// readings bounds how often a lock is looked at while it keeps changing hands.
	readings = 3
	// settling is long enough for a lock to change hands, and for somebody who only looks at a file to have left it.
	settling = 20 * time.Millisecond
	// mostListed is the largest crowd whose members a notice names.
	mostListed = 32
)

// Lock describes the lock at p, but for Waiters, Started and Job, which are too costly to poll.
func Lock(p *fspath.Resolved) Report {
	s, err := surveyOnce(p, searchAll)
	if err != nil {
		return unknown(p)
	}
	return s.Report
}

// InFull is [Lock] with all details. It may look at every thread on the machine.
func InFull(p *fspath.Resolved) Report {
	if messagesOnly.Load() {
		return ForNotice(p)
	}
	s, err := surveyThoroughly(p)
	if err != nil {
		return unknown(p)
	}
	s.addDetails()
	return s.Report
}

// ForNotice is [InFull] for one of a crowd, all of whom may ask at once. It searches
// all processes only for the members of a small crowd, and for what else it cannot explain.
func ForNotice(p *fspath.Resolved) Report {
	s, err := surveyBriefly(p)
	if err != nil {
		return unknown(p)
	}
	// A message only counts the waiters, but those behind a hidden holder cannot be counted unseen.
	wanted := !messagesOnly.Load() || s.reach == searchAll && !s.listsAll
	if wanted && s.counted <= mostListed {
		s.addWaiters()
	}
	return s.Report
}

func surveyOnce(p *fspath.Resolved, reach reach) (*survey, error) {
	v, err := newView(reach)
	if err != nil {
		return nil, err
	}
	return v.survey(p), nil
}

// surveyThoroughly looks again if a holder was not found, since it may only just have left.
func surveyThoroughly(p *fspath.Resolved) (s *survey, err error) {
	for range readings {
		s, err = surveyOnce(p, searchAll)
		if err != nil || !s.missedHolder {
			break
		}
	}
	return s, err
}

// surveyBriefly searches all processes only if two readings leave the same question open.
// In a busy queue, a taker that cannot be found has usually just ended, and its lock with it.
func surveyBriefly(p *fspath.Resolved) (*survey, error) {
	var last *survey
	for range readings {
		if last != nil {
			time.Sleep(settling)
		}
		s, err := surveyOnce(p, searchNone)
		if err != nil {
			return nil, err
		}
		s.addStarts()
		if !s.hasOpenQuestion() {
			return s, nil
		}
		if last != nil && s.sameHoldsAs(last) {
			return surveyWithStarts(p)
		}
		last = s
	}
	return last, nil
}

func surveyWithStarts(p *fspath.Resolved) (*survey, error) {
	s, err := surveyOnce(p, searchAll)
	if err == nil {
		s.addStarts()
	}
	return s, err
}

// hasOpenQuestion reports whether only a search of all processes could name a holder, or date its hold.
func (s *survey) hasOpenQuestion() bool {
	if len(s.Holders) > 0 {
		return s.missedCommand || s.mayNameStranger() && s.counted <= mostListed
	}
	return !s.Elsewhere && (s.Held != 0 || !s.listsAll)
}

// mayNameStranger reports whether a holder's pid may have been reused. Where readers
// have permits, it is far more likely to be one of them.
func (s *survey) mayNameStranger() bool {
	isTaken := func(set ipc.Status) bool { return set.Taken > 0 }
	return s.unconfirmed && (s.Held == filelock.Exclusive || !slices.ContainsFunc(s.sets, isTaken))
}

func (s *survey) sameHoldsAs(other *survey) bool {
	sameRows := func(a, b *flocks) bool { return slices.Equal(a.held, b.held) }
	sameTurn := func(a, b ipc.Status) bool { return a.LastPID == b.LastPID && a.Taken == b.Taken }
	return slices.EqualFunc(s.holdable(), other.holdable(), sameRows) && slices.EqualFunc(s.sets, other.sets, sameTurn)
}

func (s *survey) addDetails() {
	s.addStarts()
	s.addWaiters()
	for i, p := range s.Holders {
		s.Holders[i].Job = s.jobOf(p)
	}
}
