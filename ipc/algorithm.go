package ipc

import "context"

// This file is the algorithm of H. Ballhausen, "Fair Solution to the
// Reader-Writer-Problem with Semaphores only":
//
//	semaphore mutex = 1, access = m
//
//	reader: P(access)       writer: P(mutex)
//	        ...read...              for k = 1...m: P(access)
//	        V(access)               ...write...
//	                                for k = 1...m: V(access)
//	                                V(mutex)
//
// Stepwise is that listing. FIFO sends readers through mutex too, and lets a
// writer take all permits at once. Each call of do, wait, try or give is one atomic semop.

// semaphores is a joined set with the settings that it records.
type semaphores struct {
	set    Set
	policy Policy
	m      int16
}

// p and v are Dijkstra's operations, n at a time. The kernel undoes them if the process dies.
func p(sem uint16, n int16) Op { return Op{sem, -n, Undo} }
func v(sem uint16, n int16) Op { return Op{sem, +n, Undo} }

// read waits for a permit. Under FIFO, a limit other than zero admits the
// caller only while fewer than that many readers are inside.
func (s semaphores) read(ctx context.Context, limit int16) error {
	switch {
	case s.policy == Stepwise:
		return s.set.wait(ctx, p(access, 1))
	case limit == 0:
		return s.set.wait(ctx, p(mutex, 1), v(mutex, 1), p(access, 1))
	}
	// Waiting for room with mutex in hand keeps later arrivals behind us.
	if err := s.set.do(ctx, p(mutex, 1)); err != nil {
		return err
	}
	err := s.set.do(ctx, append(s.permit(nil, limit), v(mutex, 1))...)
	return s.giveBackOn(err, 0)
}

// tryRead passes through mutex under either policy, so that it passes no waiter.
func (s semaphores) tryRead(limit int16) error {
	ops := append(make([]Op, 0, 5), p(mutex, 1), v(mutex, 1))
	return s.set.try(s.permit(ops, limit)...)
}

// permit appends the operations that take a reader's permit.
func (s semaphores) permit(ops []Op, limit int16) []Op {
	if 0 < limit && limit < s.m {
		free := s.m - limit + 1
		ops = append(ops, Op{Sem: access, Delta: -free}, Op{Sem: access, Delta: +free})
	}
	return append(ops, p(access, 1))
}

func (s semaphores) endRead() error {
	return s.set.give(v(access, 1))
}

func (s semaphores) tryWrite() error {
	return s.set.try(p(mutex, 1), p(access, s.m))
}

func (s semaphores) write(ctx context.Context) error {
	if err := s.set.do(ctx, p(mutex, 1)); err != nil {
		return err
	}
	if s.policy == FIFO {
		return s.giveBackOn(s.set.do(ctx, p(access, s.m)), 0)
	}
	for collected := range s.m {
		if err := s.set.do(ctx, p(access, 1)); err != nil {
			return s.giveBackOn(err, collected)
		}
	}
	return nil
}

func (s semaphores) endWrite() error {
	if s.policy == FIFO {
		return s.set.give(v(access, s.m), v(mutex, 1))
	}
	for range s.m {
		if err := s.set.give(v(access, 1)); err != nil {
			return err
		}
	}
	return s.set.give(v(mutex, 1))
}

// downgrade keeps one permit of the writer's m. The paper has no such operation.
func (s semaphores) downgrade() error {
	if s.m == 1 {
		return s.set.give(v(mutex, 1))
	}
	return s.set.give(v(access, s.m-1), v(mutex, 1))
}

// shortCut takes the place of a try under Stepwise, for a caller who would
// otherwise wait. It keeps to the listing, which has no try.
func (s semaphores) shortCut(as side) error {
	if as == reading {
		return s.set.try(p(access, 1))
	}
	return ErrBusy
}

// giveBackOn returns err, after releasing mutex and the permits collected if it is not nil.
func (s semaphores) giveBackOn(err error, collected int16) error {
	// These fail only if the set is gone, and then there is nothing to give back.
	switch {
	case err == nil:
	case collected == 0:
		_ = s.set.give(v(mutex, 1))
	default:
		_ = s.set.give(v(access, collected), v(mutex, 1))
	}
	return err
}
