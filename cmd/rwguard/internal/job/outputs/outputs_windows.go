package outputs

// Follow does nothing: a file that a shell has open cannot be replaced here.
func Follow([]string) error { return nil }
