package rwfile

import (
	"context"
	"errors"
	"fmt"
)

// A queue decides whose turn it is to lock the file.
type queue interface {
	// enter returns when it is the caller's turn. The ticket is nil if the
	// caller has to go on without a queue. One goroutine calls it at a time.
	enter(context.Context, request) (ticket, error)
	// regrant brings the queue's permissions in line with the file's.
	regrant()
	close()

	backend() Backend
	// shortfall says why this is less than the preferred queue, if it is.
	shortfall() error
}

// A ticket is a turn that has come.
type ticket interface {
	leave(Mode) error
}

// openQueue chooses the backend. A failure says that SysV has stopped working.
func (b *binding) openQueue(failure *sysvError) (queue, error) {
	if b.config.backend == Flock {
		return newFlockQueue(b, nil), nil
	}
	if failure == nil {
		q, err := openSysVQueue(b)
		if err == nil {
			return q, nil
		}
		if errors.Is(err, ErrPolicy) {
			return nil, err
		}
		failure = &sysvError{err}
	}
	if b.config.backend == SysV {
		return nil, fmt.Errorf("%w; %s", failure, failure.remedy())
	}
	if err := b.config.suitsFlock(); err != nil {
		return nil, fmt.Errorf("%w, but %w", err, failure)
	}
	return newFlockQueue(b, failure), nil
}
