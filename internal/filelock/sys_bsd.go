//go:build unix && !linux

package filelock

func (f *File) quickFlock(operation int) error { return f.flock(operation) }
