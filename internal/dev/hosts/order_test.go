//go:build machine && linux

package hosts

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/testproc"
)

func TestReaderDoesNotPassAWriterOnAnotherHost(t *testing.T) {
	inEachSetting(t, func(t *testing.T, a, b host) {
		first := a.Hold("read f")
		writer := b.wait("write f")
		a.Try("read f", busy)
		last := a.wait("read f")
		first.Finish()
		writer.Expect("in")
		writer.Finish()
		last.Expect("in")
		last.Finish()
	})
}

// A hold is a line of busyRole's.
type hold struct {
	began, ended time.Duration
	by           *testproc.Proc
}

func parseHold(t *testing.T, p *testproc.Proc, line string) hold {
	h := hold{by: p}
	_, err := fmt.Sscan(line, &h.began, &h.ended)
	check(t, err)
	return h
}

func TestNobodyStarves(t *testing.T) {
	for _, modes := range [][2]string{{"read", "write"}, {"write", "read"}, {"write", "write"}} {
		t.Run(modes[1]+" among "+modes[0], func(t *testing.T) {
			a, b := twoHosts(t)
			var crowd []*testproc.Proc
			for _, length := range []string{"110ms", "130ms", "170ms", "190ms"} {
				crowd = append(crowd, a.start("busy", modes[0], length))
			}
			for _, p := range crowd {
				p.Receive()
			}
			lone := b.start("busy", modes[1], "0s")
			var turns, others []hold
			for range 11 {
				turns = append(turns, parseHold(t, lone, lone.Receive()))
			}
			for _, p := range append(crowd, lone) {
				p.CloseInput()
			}
			for _, p := range crowd {
				for _, line := range p.Rest() {
					others = append(others, parseHold(t, p, line))
				}
				p.Finish()
			}
			lone.Finish()

			var passed []int // for each wait, how many holds began during it
			for i, turn := range turns[1:] {
				outside := func(h hold) bool { return h.began < turns[i].ended || h.began > turn.began }
				passed = append(passed, len(slices.DeleteFunc(slices.Clone(others), outside)))
			}
			t.Logf("holds of the crowd that began during each wait: %v", passed)
			if slices.Max(passed) > 5*len(crowd) {
				t.Error("the crowd kept passing")
			}
		})
	}
}

// Two writers that always want the lock take turns. This also gives the figures of docs/fine-print.md.
func TestHandOver(t *testing.T) {
	for _, where := range []string{"one host", "two hosts", "NFSv3"} {
		t.Run(where, func(t *testing.T) {
			a, b := hostsIn(t, where)
			calls := serverCalls(t)
			writers := []*testproc.Proc{a.start("busy", "write", "50ms"), b.start("busy", "write", "50ms")}
			var holds []hold
			for range 50 {
				for _, p := range writers {
					holds = append(holds, parseHold(t, p, p.Receive()))
				}
			}
			for _, p := range writers {
				p.Finish()
			}
			slices.SortFunc(holds, func(x, y hold) int { return int(x.began - y.began) })
			var gaps []time.Duration
			for i, h := range holds[1:] {
				if h.began < holds[i].ended {
					t.Fatal("two writers were inside at once")
				}
				if h.by != holds[i].by {
					gaps = append(gaps, (h.began - holds[i].ended).Round(100*time.Microsecond))
				}
			}
			if len(gaps) < len(holds)/4 {
				t.Fatalf("the lock changed hands %d times in %d holds", len(gaps), len(holds))
			}
			slices.Sort(gaps)
			t.Logf("%d hand-overs in %d holds: median %v, longest %v; %d calls to the server a hold",
				len(gaps), len(holds), gaps[len(gaps)/2], slices.Max(gaps), (serverCalls(t)-calls)/len(holds))
		})
	}
}

// serverCalls returns how many requests the NFS server has had.
func serverCalls(t *testing.T) (n int) {
	if *protocol == "nfs" {
		counters, err := os.ReadFile("/proc/net/rpc/nfsd")
		check(t, err)
		_, line, _ := strings.Cut(string(counters), "\nrpc ")
		_, err = fmt.Sscan(line, &n)
		check(t, err)
	}
	return n
}

// The hosts mounted the exports in opposite orders, so their device numbers and paths sort differently.
func TestFilesAreLockedInOneOrder(t *testing.T) {
	onlyNFS(t)
	t.Parallel()
	a, b := twoHosts(t)
	takesOneFirst := func(h host, name string) bool {
		one, two := mounts[name].one+"/order", mounts[name].two+"/order"
		holder := h.Hold("write " + one)
		waiter := h.wait("write " + one + " " + two)
		twoIsFree := h.Command("write -n "+two+" -- true").Run() == nil
		holder.Finish()
		waiter.Expect("in")
		waiter.Finish()
		return twoIsFree
	}
	if takesOneFirst(a, "a") != takesOneFirst(b, "b") {
		t.Error("the hosts lock in opposite orders, and can deadlock")
	}
}
