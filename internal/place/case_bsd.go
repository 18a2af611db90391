//go:build unix && (!linux || portable) && !darwin

package place

func ignoresCase(string) bool { return false }
