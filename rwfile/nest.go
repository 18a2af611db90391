package rwfile

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
)

// heldVariable tells children which holds they run under. Other releases depend
// on it: see docs/format.md.
const heldVariable = "RWGUARD_HELD"

const outerHoldFormat = "%d:%d:%d:%d:%d:%s"

// An outerHold is a hold that this process was started under. It may have ended since.
type outerHold struct {
	mode Mode
	pid  int // zero if unknown
	file fileID
	mark int64  // tells it from the same process's other holds
	name string // the digest of the name; empty if unknown
}

// A liveness is whether an outerHold still lasts.
type liveness int

const (
	ended liveness = iota
	unverifiable
	live
)

func (o outerHold) String() string {
	return fmt.Sprintf(outerHoldFormat, int(o.mode), o.pid, o.file.dev, o.file.ino, o.mark, o.name)
}

func parseOuterHolds(text string) (holds []outerHold) {
	for word := range strings.FieldsSeq(text) {
		var o outerHold
		_, err := fmt.Sscanf(word, outerHoldFormat, &o.mode, &o.pid, &o.file.dev, &o.file.ino, &o.mark, &o.name)
		if err == nil && (o.mode == Read || o.mode == Write) && o.pid > 0 {
			holds = append(holds, o)
		}
	}
	return holds
}

// outerHolds draws on both the environment and inherited descriptors, because
// programs in between drop one or the other.
var outerHolds = sync.OnceValue(func() []outerHold {
	holds := parseOuterHolds(os.Getenv(heldVariable))
	for _, found := range markedHolds(len(holds) > 0) {
		if !slices.ContainsFunc(holds, func(o outerHold) bool { return o.file == found.file && o.mark == found.mark }) {
			holds = append(holds, found)
		}
	}
	return holds
})

// endedHolds spares a process that has outlived a hold from looking for it again.
var endedHolds sync.Map

// outerHoldOn returns the hold on the given name or file that this process runs under.
func outerHoldOn(n name, file fileID) (outerHold, bool) {
	for _, o := range outerHolds() {
		if (o.file != file || file == fileID{}) && o.name != digest(n.String()) {
			continue
		}
		if _, known := endedHolds.Load(o); known {
			continue
		}
		if o.liveness() != ended {
			return o, true
		}
		endedHolds.Store(o, nil)
	}
	return outerHold{}, false
}

// nest serves a request that would otherwise wait for outer, or behind somebody who does.
func (b *binding) nest(ctx context.Context, r request, outer outerHold) (hold, error) {
	if r.mode == Read && outer.mode == Read {
		t, err := b.cutIn(ctx, r)
		if err == nil {
			var h hold
			if h, err = b.takeFile(ctx, r, t); err == nil {
				return h, nil
			}
		}
		if err != ErrBusy {
			return hold{}, err
		}
	}
	switch state := outer.liveness(); {
	case state == ended:
		return hold{}, ErrBusy
	case state == live && r.mode == Read:
		return hold{binding: b, mode: Read, borrowed: true}, nil
	case outer.pid == 0:
		return hold{}, fmt.Errorf("%w (a %v lock)", ErrNested, outer.mode)
	}
	return hold{}, fmt.Errorf("%w (the %v lock of pid %d)", ErrNested, outer.mode, outer.pid)
}

// Attach prepares cmd, which has not been started, to run under g's hold, as
// rwguard's commands do. Call it after setting cmd.Env and cmd.ExtraFiles: it adds to both.
//
// The child and its descendants then never wait for this hold (see [Mutex]).
// On Unix they also inherit the file lock, so if this process dies they keep
// others out until they have ended, unless the file has been replaced.
// [Guard.Unlock] ends the hold for them too; [Guard.Abandon] leaves it to them.
func (g *Guard) Attach(cmd *exec.Cmd) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.check("attach"); err != nil {
		return err
	}
	env := slices.Clone(cmd.Env)
	if env == nil {
		env = cmd.Environ()
	}
	held := os.Getenv(heldVariable)
	env = slices.DeleteFunc(env, func(pair string) bool {
		value, ok := strings.CutPrefix(pair, heldVariable+"=")
		if ok {
			held = value
		}
		return ok
	})
	files := slices.Clone(cmd.ExtraFiles)
	for i := range g.holds {
		h := &g.holds[i]
		if h.borrowed {
			continue // the child inherits the outer hold from us
		}
		if h.bequest == nil {
			if err := h.bequeath(); err != nil {
				return pathError("attach", h.binding.origin.given, err)
			}
		}
		entry := outerHold{h.mode, os.Getpid(), h.bequest.id, h.bequest.mark, digest(h.binding.name.String())}
		held += " " + entry.String()
		files = h.bequest.appendTo(files)
	}
	cmd.Env, cmd.ExtraFiles = append(env, heldVariable+"="+strings.TrimSpace(held)), files
	return nil
}
