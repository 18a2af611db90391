//go:build unix && (!linux || portable)

package audience

// ACL returns nil: only Linux's access control lists are understood.
func ACL(string) []byte { return nil }

// SetACL does nothing.
func SetACL(int, []byte) error { return nil }
