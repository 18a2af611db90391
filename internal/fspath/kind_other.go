//go:build (!linux || portable) && !darwin

package fspath

// FindKind returns Other: this system is not asked.
func FindKind(int) (Kind, error) { return Other, nil }

func findKindAt(string) (Kind, error) { return Other, nil }
