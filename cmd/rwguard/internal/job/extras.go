package job

import (
	"context"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/job/update"
	"github.com/rwguard/rwguard/internal/private"
	"github.com/rwguard/rwguard/rwfile"
)

// extras are the calls of package rwfile that only the command needs.
type extras interface {
	// Reenter makes a write lock inside a live write hold a part of that hold.
	Reenter() rwfile.Option
	// ForRewrite makes a write hold reserve a missing file's name, and not create it.
	ForRewrite() rwfile.Option
	// Rewrite is rwfile.Rewrite on the hold of m that g has. It does not unlock.
	Rewrite(ctx context.Context, g *rwfile.Guard, m *rwfile.Mutex, fn update.Fill) error
}

var extra = private.Rwfile.(extras)
