// Package signals is what this process does with its own signals: it catches
// them, blocks them, and stops or dies by them, as os/signal cannot.
//
// The calls that set a mask or an action, or signal this process, fail only for
// an invalid argument, so their errors are dropped.
package signals

import (
	"iter"
	"syscall"
)

// A Set holds signal n in bit n-1, as the kernel's sets do.
type Set uint64

// Of returns the set of the given signals.
func Of(signals ...syscall.Signal) (s Set) {
	for _, sig := range signals {
		s |= 1 << uint(sig-1)
	}
	return s
}

// Has reports whether sig is in s. Signal zero is in no set.
func (s Set) Has(sig syscall.Signal) bool { return s&Of(sig) != 0 }

// All yields the signals of s.
func (s Set) All() iter.Seq[syscall.Signal] {
	return func(yield func(syscall.Signal) bool) {
		for sig := syscall.Signal(1); sig <= 64; sig++ {
			if s.Has(sig) && !yield(sig) {
				return
			}
		}
	}
}
