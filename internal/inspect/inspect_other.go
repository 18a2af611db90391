//go:build !linux || portable

package inspect

import "github.com/rwguard/rwguard/internal/fspath"

// Lock describes the lock at p.
func Lock(p *fspath.Resolved) Report {
	r := unknown(p)
	r.OnSideFiles = true
	return r
}

// InFull is [Lock], since there is no more to find.
func InFull(p *fspath.Resolved) Report { return Lock(p) }

// ForNotice is [Lock] too.
func ForNotice(p *fspath.Resolved) Report { return Lock(p) }

// All fails.
func All() ([]Listing, error) { return nil, errNoLocksShown }

// ToSignal fails.
func ToSignal([]*fspath.Resolved) (Signallable, error) { return Signallable{}, errNoLocksShown }

// LeftByCommand is false: no heir is ever named.
func LeftByCommand(int, *fspath.Resolved) bool { return false }
