//go:build unix && !aix && !linux && !darwin

package atomicfile

// copyAttributes does nothing: only those of Linux and macOS are understood.
func copyAttributes(int, string) error { return nil }
