//go:build !linux || portable

package inspect

import "github.com/rwguard/rwguard/internal/place"

// Lock describes the lock at p.
func Lock(*place.Place) Report { return Report{OnSideFiles: true, Waiting: -1} }
