//go:build !linux && !darwin

package place

// KindOf returns Other: this system is not asked.
func KindOf(int) Kind { return Other }

func kindAt(string) Kind { return Other }

// PathOf returns "": this system is not asked.
func PathOf(int) string { return "" }
