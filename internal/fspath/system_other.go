//go:build !linux || portable

package fspath

import "os"

// revalidate relies on an open going to the server, which is how NFS keeps its caches consistent.
// If it fails, so do the calls that follow.
func revalidate(dir string) {
	if f, err := os.Open(dir); err == nil {
		f.Close()
	}
}

// HostOnly returns an error on macOS's SMB. Only Linux's mount options are understood.
func (r *Resolved) HostOnly() error {
	if !r.Network {
		return nil
	}
	kind, err := findKindAt(r.Dir)
	if kind == SMBFS {
		return errSMB
	}
	return err
}

// ServerHandle returns "": only Linux tells.
func (*Resolved) ServerHandle() string { return "" }
