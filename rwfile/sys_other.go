//go:build unix && (!linux || android)

package rwfile

func isLocal(int) bool { return false }

func (d *descriptor) quickFlock(operation int) error { return d.flock(operation) }

func (*pathWatch) stat(path string) (fileStat, error) { return statPath(path) }
