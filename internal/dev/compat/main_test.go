//go:build compat && linux

package compat

import (
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rwguard/rwguard/internal/testproc"
)

type release struct {
	name        string
	format      int          // the version of what its locks share, on disk and in semaphores
	corrections []correction // to its transcripts
	tree        string       // its source, with its command built; set by TestMain
}

// releases has a row for each of the Makefile's RELEASE_COMMITS, in their order.
var releases = []release{
	{name: "v1", format: 1, corrections: []correction{missingFile, waiters, started, severalFiles}},
	{name: "v2", format: 2, corrections: []correction{missingFile, waiters, started, severalFiles}},
	{name: "v3", format: 3, corrections: []correction{waiters, started, severalFiles, copyStays, namesIfEmpty, warnsOfRedirection}},
	{name: "v4", format: 3, corrections: []correction{namesIfEmpty, warnsOfRedirection}},
}

// sinceFormat returns the releases that have that format or a later one.
func sinceFormat(format int) []release {
	return slices.DeleteFunc(slices.Clone(releases), func(r release) bool { return r.format < format })
}

var (
	check    = testproc.Check
	backends = []string{"sysv", "flock"}

	newCommand = os.Getenv("RWGUARD")
	apidiff    = os.Getenv("APIDIFF")
)

func TestMain(m *testing.M) {
	trees := os.Getenv("RELEASES")
	if trees == "" || newCommand == "" || apidiff == "" {
		log.Fatal(`run these tests as "make test-compat"`)
	}
	commits := strings.Fields(os.Getenv("RELEASE_COMMITS"))
	if len(commits) != len(releases) {
		log.Fatalf("the Makefile has %d releases, and these tests have %d", len(commits), len(releases))
	}
	for i, commit := range commits {
		releases[i].tree = filepath.Join(trees, commit)
	}
	m.Run()
}
