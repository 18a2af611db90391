//go:build !linux && !darwin

package atomicfile

// HasOversizedAttributes is false: only those of Linux and macOS are understood.
func HasOversizedAttributes(string) bool { return false }
