// Package hosts tests locks between the clients of a real file server, all
// inside the emulated machine; on SMB, only among the users of one client.
// Run it as "make test-nfs" or "make test-smb".
package hosts
