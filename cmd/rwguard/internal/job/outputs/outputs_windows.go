package outputs

import "github.com/rwguard/rwguard/internal/access"

// Follow does nothing: a file that a shell has open cannot be replaced here.
func Follow([]string, access.Perm) error { return nil }
