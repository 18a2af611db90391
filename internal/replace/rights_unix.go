//go:build unix

package replace

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/rwguard/rwguard/internal/audience"
	"github.com/rwguard/rwguard/internal/place"
)

// Rights say who owns a file and who may use it.
type Rights struct {
	owner place.Owner
	acl   []byte
}

// RightsOf returns those of the file at path, which has that owner.
func RightsOf(path string, owner place.Owner) Rights { return Rights{owner, audience.ACL(path)} }

// GiveTo gives f as much of r as the caller may, and opens it to nobody else.
// It sets the mode last, because writing and chown clear its setuid bits.
func (r Rights) GiveTo(f *os.File) error {
	fd, old := int(f.Fd()), r.owner
	if f.Chown(old.UID, old.GID) != nil {
		_ = f.Chown(-1, old.GID) // the group alone may be permitted
	}
	now, err := place.StatOpen(fd)
	if err != nil {
		return err
	}
	mode := old.Mode
	if now.Owner.UID != old.UID {
		mode &^= fs.ModeSetuid
	}
	if now.Owner.GID != old.GID {
		// What was meant for the old group must not open the file to ours.
		mode &^= fs.ModeSetgid | 0o070&^(mode<<3)
	}
	if err := audience.SetACL(fd, r.acl); err != nil {
		return fmt.Errorf("keeping its ACL: %w", err)
	}
	// File systems without modes refuse chmod, but there the modes agree.
	if err := f.Chmod(mode); err != nil && now.Owner.Mode != old.Mode {
		return fmt.Errorf("keeping its mode: %w", errors.Unwrap(err))
	}
	return nil
}
