//go:build unix && (!linux || portable)

package filelock

func (f *File) quickFlock(operation int) error { return f.flock(operation) }
