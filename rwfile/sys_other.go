//go:build unix && (!linux || android)

package rwfile

func isLocal(int) bool { return false }

func (d *descriptor) quickFlock(operation int) error { return d.flock(operation) }

type repeatedStat struct{}

func (repeatedStat) stat(path string) (fileStat, error) { return statPath(path) }
