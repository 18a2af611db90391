package stalestdio

// IsEmptiedOutput is false: an update of such a file fails here.
func IsEmptiedOutput(string) bool { return false }
