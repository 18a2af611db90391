//go:build !unix || aix

package inherit

import "github.com/rwguard/rwguard/internal/fspath"

// FindDisplaced finds nothing: only the variable tells of a hold, and that names it.
func FindDisplaced(*fspath.Resolved) (Hold, State) { return Hold{}, Ended }

// Descriptors returns none: no lock is inherited.
func (Hold) Descriptors() []int { return nil }
