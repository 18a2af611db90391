//go:build unix && (!linux || portable) && !darwin

package signals

func ignoredStops() Set { return 0 }
