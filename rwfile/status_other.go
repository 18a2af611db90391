//go:build !linux

package rwfile

func inspect(loc *location) Status {
	return Status{Path: loc.real, Backends: []Backend{Flock}, Waiting: Unknown}
}
