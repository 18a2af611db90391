package signals

import "syscall"

// WithoutTTOU calls write.
func WithoutTTOU(write func()) { write() }

// Die returns: no process ends by a signal here.
func Die(syscall.Signal) {}
