//go:build linux && !android

package sequences

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

var (
	leastCount = flag.Int("sequences.count", 40, "play at least this many sequences")
	leastTime  = flag.Duration("sequences.time", 0, "and go on for at least this long")
	seed       = flag.Uint64("sequences.seed", 1, "the seed of the sequences")
)

// batch is how many sequences are played between two looks at the clock.
const batch = 10

func TestSequences(t *testing.T) {
	testproc.NeedLinkedLocks(t)
	backends := []rwfile.Backend{rwfile.Flock}
	if testproc.HasSemaphores() {
		backends = append(backends, rwfile.SysV)
	}
	setRapidFlag(t, "nofailfile", "true") // the seed repeats a failure
	setRapidFlag(t, "steps", "20")        // on average
	setRapidFlag(t, "checks", strconv.Itoa(batch))

	began := time.Now()
	played := 0
	defer func() { t.Logf("-sequences.seed %d: %d sequences passed", *seed, played) }()
	seeds := rand.New(rand.NewPCG(*seed, 0))
	for played < *leastCount || time.Since(began) < *leastTime {
		setRapidFlag(t, "seed", strconv.FormatUint(seeds.Uint64(), 10))
		rapid.Check(quiet{t}, func(t *rapid.T) { play(t, backends) })
		played += batch
	}
}

func setRapidFlag(t *testing.T, name, value string) {
	err := flag.Set("rapid."+name, value)
	if err != nil {
		t.Fatal(err)
	}
}

// quiet drops the line that rapid logs for each batch that passes.
type quiet struct{ *testing.T }

func (q quiet) Logf(format string, args ...any) {
	if q.Failed() {
		q.Helper()
		q.T.Logf(format, args...)
	}
}

// play makes up one sequence.
func play(t *rapid.T, backends []rwfile.Backend) {
	w := newWorld(t, backends)
	defer w.close()
	for _, name := range names {
		w.change(name)
	}
	for _, name := range names {
		w.mutexes = append(w.mutexes, w.open(name, w.drawOptions()))
	}
	w.undisturbed = pick(w, "undisturbed", true, false)

	// The commonest come first, since rapid favours those.
	steps := []func(){w.rewrite, w.lockAll, w.rewrite, w.downgrade, w.endHold}
	// A sequence that lacks some kinds of step goes deeper with the rest.
	for _, step := range []func(){w.changeName, w.lock, w.attach, w.lockAsOutsider, w.reopen, w.callOnFile} {
		if pick(w, "has step", false, true) {
			steps = append(steps, step)
		}
	}
	actions := map[string]func(*rapid.T){
		"": func(*rapid.T) { w.sendRivals() }, // after each of the others
	}
	for i, step := range steps {
		actions[fmt.Sprintf("step %02d", i)] = func(*rapid.T) { step() }
	}
	t.Repeat(actions)
}
