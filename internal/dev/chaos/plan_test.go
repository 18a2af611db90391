//go:build linux && !android

package chaos

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rwguard/rwguard/internal/testproc"
)

// The names that a round locks.
const (
	dataName  = "data"
	linkName  = "link" // starts as a hard link of dataName
	otherName = "other"
	lockName  = "lock" // empty or missing, so that --remove has something to remove
)

var allNames = []string{dataName, linkName, otherName, lockName}

// A verb is a subcommand of rwguard.
type verb string

const (
	read   verb = "read"
	write  verb = "write"
	update verb = "update"
)

// A claim is one name on a command line. Only a call's first can be an update.
type claim struct {
	verb verb
	name string
}

// A call is one run of rwguard, with the work that it guards.
type call struct {
	id        string
	claims    []claim // the work is on the first
	stay      time.Duration
	unguarded bool // the docs let it go on beside the next holder
}

// A placement is how a command starts its inner rwguard.
type placement string

const (
	foreground placement = "%s; exit"
	background placement = "%s &"
	byExec     placement = "exec %s"
)

// A plan is one job: an outer call, and the features that it combines.
type plan struct {
	queue queue
	delay time.Duration // from the start of the round

	outer  call
	ending string // --keep, --close or nothing
	remove bool

	inner     *call // runs after the outer call's work
	placement placement

	feeder       *call // a reader whose output is the outer call's input
	awaitsFeeder bool

	signal    syscall.Signal // for the outer rwguard, or 0
	killAfter time.Duration  // from its entry
}

// drawPlan chooses each feature without regard to the others, and then mends what is not promised to work.
func drawPlan(random dice, id string, containers []container) *plan {
	const longestStay = 20 * time.Millisecond
	anyClaim := func(verbs ...verb) claim {
		// Most go for one name, or they would seldom meet.
		return claim{pick(random, verbs...), pick(random, dataName, dataName, dataName, linkName, otherName, lockName)}
	}
	p := &plan{
		queue:     queue{pick(random, containers...), pick(random, backends...)},
		delay:     random.upTo(longestStay),
		outer:     call{id: id, claims: []claim{anyClaim(read, write, write, update)}, stay: random.upTo(longestStay)},
		ending:    pick(random, "", "--keep", "--close"),
		remove:    random.oneIn(2),
		placement: pick(random, foreground, background, byExec),
		signal:    pick(random, 0, 0, syscall.SIGTERM, syscall.SIGKILL),
		killAfter: random.upTo(3 * longestStay),
	}
	if random.oneIn(3) {
		p.outer.claims = append(p.outer.claims, anyClaim(read, write))
	}
	if !random.oneIn(3) {
		// A name that the outer call lacks could be locked out of order.
		nested := claim{pick(random, read, write, update, update), pick(random, p.outer.claims...).name}
		p.inner = &call{id: id + "-inner", claims: []claim{nested}, stay: random.upTo(longestStay)}
	}
	if random.oneIn(2) {
		p.feeder = &call{id: id + "-feeder", claims: []claim{{read, p.outer.claims[0].name}}, stay: random.upTo(longestStay)}
		p.awaitsFeeder = random.oneIn(2)
	}
	p.keepWithinLimits()
	return p
}

// keepWithinLimits holds all the documented limits. Nothing else is avoided or excused,
// but for the hard link that an update parts: see [round.fileOf].
func (p *plan) keepWithinLimits() {
	first := &p.outer.claims[0]
	// Who replaces an empty file keeps out only their own queue.
	if *first == (claim{update, lockName}) {
		first.verb = write
	}
	// An update has no --remove.
	if first.verb == update {
		p.remove = false
	}
	// Only readers may share a pipeline, and with a second file its stages could lock in opposite orders.
	if first.verb != read || len(p.outer.claims) > 1 {
		p.feeder = nil
	}
	// If a writer comes between two stages, they pause for five seconds, or for ever where holders cannot be seen.
	if p.feeder == nil || *leastTime < 10*time.Second || !testproc.SeesHolders() {
		p.awaitsFeeder = false
	}
	// Under --close, the lock ends with rwguard.
	p.outer.unguarded = p.ending == "--close" && p.signal != 0
	// Where holders cannot be seen, nothing may nest in a write under --close.
	if p.ending == "--close" && !testproc.SeesHolders() {
		p.inner = nil
	}
	if p.inner == nil {
		return
	}

	nested := &p.inner.claims[0]
	if *nested == (claim{update, lockName}) {
		nested.verb = write
	}
	// Without --keep, the lock ends with the command.
	p.inner.unguarded = p.outer.unguarded || p.placement == background && p.ending != "--keep"
	// An unguarded writer would spoil the others' work.
	if p.inner.unguarded {
		nested.verb = read
	}
	// A write inside a read is refused, and a filter must not change its own file.
	isWritten := slices.Contains(p.outer.claims, claim{write, nested.name})
	isFiltered := first.verb == update && originalOf(first.name) == originalOf(nested.name)
	if !isWritten || isFiltered {
		nested.verb = read
	}
}

// originalOf returns the name that stands for all hard links of a file, as a round begins.
func originalOf(name string) string {
	if name == linkName {
		return dataName
	}
	return name
}

func (p *plan) calls() []*call {
	return slices.DeleteFunc([]*call{&p.outer, p.inner, p.feeder}, func(c *call) bool { return c == nil })
}

// script returns the job as a line for bash, which becomes the outer rwguard.
func (p *plan) script() string {
	command := fmt.Sprintf("echo %s >&2; %s", entered, p.outer.work())
	if p.awaitsFeeder {
		command += "; cat"
	}
	if p.inner != nil {
		inner := fmt.Sprintf("%s -- %s >/dev/null", p.inner.rwguard("--reenter"), p.inner.work())
		command += "; " + fmt.Sprintf(string(p.placement), inner)
	}
	flags := p.ending
	if p.remove {
		flags += " --remove"
	}
	script := fmt.Sprintf("exec %s -c '%s'", p.outer.rwguard(flags), command)
	if p.feeder != nil {
		script += fmt.Sprintf(" < <(%s -- %s)", p.feeder.rwguard(""), p.feeder.work())
	}
	return script
}

func (p *plan) String() string {
	text := fmt.Sprintf("RWGUARD_BACKEND=%s %s", p.queue.backend, p.script())
	if p.signal != 0 {
		text += fmt.Sprintf(" # %v after %v", p.signal, p.killAfter.Round(time.Millisecond))
	}
	return text
}

// rwguard returns the call's line up to the command.
func (c *call) rwguard(flags string) string {
	words := []string{`"$RWGUARD"`, string(c.claims[0].verb), c.claims[0].name}
	for _, more := range c.claims[1:] {
		words = append(words, "--"+string(more.verb), more.name)
	}
	return strings.Join(append(words, strings.Fields(flags)...), " ")
}

// work returns the command that runs [workScript] for the call.
func (c *call) work() string {
	return fmt.Sprintf("sh work %s %s %s %.3f", c.id, c.deed(), c.claims[0].name, c.stay.Seconds())
}

// deed returns what the call does to its file, which may be less than its lock allows.
func (c *call) deed() verb {
	first := c.claims[0]
	if first.verb == write && (c.unguarded || first.name == lockName) {
		return read
	}
	return first.verb
}
