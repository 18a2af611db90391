//go:build !unix || aix

package atomicfile

import (
	"os"

	"github.com/rwguard/rwguard/internal/fspath"
)

// Rights are nothing on Windows: a new file takes its permissions from its directory.
type Rights struct{}

func RightsOf(string, fspath.Owner) (Rights, error) { return Rights{}, nil }
func (Rights) GiveTo(*os.File) error                { return nil }

func (Rights) LostIn(Rights, Membership) []Loss { return nil }
