// Package placetest makes places for the tests of rwfile's packages.
package placetest

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/testproc"
)

// Of returns the place that path names.
func Of(t testing.TB, path string) *place.Place {
	t.Helper()
	o, err := place.OriginOf(path)
	testproc.Check(t, err)
	p, err := o.Locate()
	testproc.Check(t, err)
	return p
}

// New returns the place of a file with the given contents, alone in a new directory.
func New(t testing.TB, contents string) *place.Place {
	t.Helper()
	path := filepath.Join(testproc.TempDir(t), "file")
	testproc.Check(t, os.WriteFile(path, []byte(contents), 0o600))
	return Of(t, path)
}
