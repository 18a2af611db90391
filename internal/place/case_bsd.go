//go:build unix && !linux && !darwin

package place

func ignoresCase(string) bool { return false }
