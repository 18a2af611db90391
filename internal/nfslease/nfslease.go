// Package nfslease finds out whether a file server has taken a lock away.
//
// An NFSv4 server keeps a client's locks for as long as the client renews its lease. One
// that was cut off for longer is not told. But Linux's client then refuses to read through
// the descriptor that had the lock, and that is what this package asks it to do.
package nfslease

import (
	"context"
	"errors"
	"time"
)

// ErrLost means that the server has taken the lock away, or under a [Watch], that it soon may.
var ErrLost = errors.New("the lock was lost, and another host may have had it")

// Terms say what a [Watch] can do for one hold.
type Terms struct {
	// Grace is how long work may take to stop, once the Watch has raised its alarm. It is zero if there will be none.
	Grace time.Duration
	// Unseen says why a loss might go unnoticed, if it might.
	Unseen error
}

// Add makes t cover another hold too.
func (t *Terms) Add(other Terms) {
	if other.Grace != 0 && (t.Grace == 0 || other.Grace < t.Grace) {
		t.Grace = other.Grace
	}
	if t.Unseen == nil {
		t.Unseen = other.Unseen
	}
}

// A Watched is the context that Guard.Watch returns, with the Terms that the command needs to know.
type Watched struct {
	context.Context
	Terms Terms
}
