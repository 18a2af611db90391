//go:build unix && !aix && (!linux || portable)

package acl

// ReadPosix returns nil: only Linux's access control lists are understood.
func ReadPosix(string) ([]byte, error) { return nil, nil }

// SetPosix does nothing.
func SetPosix(int, []byte) error { return nil }

// ReadNFS4 returns nil.
func ReadNFS4(string) (NFS4, error) { return nil, nil }

// SetNFS4 does nothing.
func SetNFS4(int, NFS4) error { return nil }
