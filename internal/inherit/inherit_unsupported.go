//go:build aix || !(unix || windows)

package inherit

import (
	"errors"
	"os"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/fspath"
)

// Nothing here is called: fspath.New refuses this system first.

type Token struct {
	files []*os.File
	id    fspath.ID
	mark  int64
}

func NewToken(bool, []*filelock.File) (*Token, error) { return nil, errors.ErrUnsupported }
func (*Token) Add([]*filelock.File) error             { return errors.ErrUnsupported }
func (*Token) MayHaveHeirs() bool                     { return false }
func (*Token) End(bool)                               {}
func (Hold) state() State                             { return Ended }
func SharesLock(string) bool                          { return false }
func CoverDescendants()                               {}
func covering() []Hold                                { return nil }
func marked() []Hold                                  { return nil }
func stateOfWrite(func() []string) State              { return Writing }
