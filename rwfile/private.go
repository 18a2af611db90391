package rwfile

import (
	"context"
	"io"
	"os"
	"runtime"

	"github.com/rwguard/rwguard/internal/place"
	"github.com/rwguard/rwguard/internal/private"
)

func init() { private.Rwfile = forCommand{} }

// forCommand has the calls that only the rwguard command needs.
type forCommand struct{}

// Reenter makes a write inside an inherited write hold part of that hold.
func (forCommand) Reenter() Option { return sets(func(c *config) { c.reenter = true }) }

// ForRewrite makes a write hold reserve a missing file's name instead of creating the file.
func (forCommand) ForRewrite() Option { return unlessRefused(reserve) }

// Rewrite is [Rewrite] under the hold that g has on m, which was opened with ForRewrite.
// old is nil if the file is missing, and its offset must not be moved.
func (forCommand) Rewrite(ctx context.Context, g *Guard, m *Mutex, fn func(p *place.Place, old *os.File, new io.Writer) error) error {
	defer runtime.KeepAlive(m)
	// LockAll may have taken the file through another claim.
	name := m.inner.lock.Load().place.Name
	for i := range g.holds {
		h := &g.holds[i]
		if h.mode == Write && h.lock.place.Name == name {
			return reportAs("update", m.inner.origin.Given, h.rewrite(ctx, func(old *oldContents, w io.Writer) error {
				if _, err := old.reader(); err != nil {
					return err
				}
				return fromCaller(fn(h.lock.place, old.file, w))
			}))
		}
	}
	return pathError("update", m.inner.origin.Given, ErrNotHeld)
}
