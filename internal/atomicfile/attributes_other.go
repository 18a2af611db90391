//go:build !linux && !darwin

package atomicfile

// HasTooManyAttributes is false: only those of Linux and macOS are understood.
func HasTooManyAttributes(string) bool { return false }
