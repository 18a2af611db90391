//go:build (!linux || portable) && !darwin

package place

// KindOf returns Other: this system is not asked.
func KindOf(int) Kind { return Other }

func kindAt(string) Kind { return Other }
