//go:build !linux && !darwin && !freebsd

package place

// PathOf returns "": this system is not asked.
func PathOf(int) string { return "" }
