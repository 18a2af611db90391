//go:build !linux || portable || !(amd64 || arm64)

package signals

import (
	"syscall"
	"time"
)

// Catch has [Next] return the signals of s from now on.
func Catch(s Set) { notify(s) }

// Next returns the next caught signal, or zero after [Wake] or the timeout. A
// negative timeout is none.
func Next(timeout time.Duration) syscall.Signal { return receive(timeout) }

// Wake makes one call of [Next] return zero, after the signals caught so far.
func Wake() { wake() }
