//go:build linux

package main

import (
	"bytes"
	"errors"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/dev/load"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestMain(m *testing.M) {
	load.Serve(workerKinds...)
	m.Run()
}

func TestInterleaveRotatesAndKeepsSamplesApart(t *testing.T) {
	var order string
	samples, err := interleave(t.Context(), 3, []string{"a", "b", "c"}, func(c string) (int, error) {
		order += c
		return len(order), nil
	})
	if want := "abc" + "bca" + "cab"; err != nil || order != want {
		t.Errorf("measured %q, %v; want %q", order, err, want)
	}
	if want := [][]int{{1, 6, 8}, {2, 4, 9}, {3, 5, 7}}; !slices.EqualFunc(samples, want, slices.Equal) {
		t.Errorf("samples = %v, want %v", samples, want)
	}
}

func TestFiguresOfARound(t *testing.T) {
	var visits []load.Visit
	for wait := time.Duration(200); wait > 0; wait-- {
		visits = append(visits, load.Visit{Asked: 0, Entered: wait, Left: wait + 7})
	}
	got := figuresOf(load.Side{visits[:50], visits[50:]}, 2*time.Second)
	if want := (sideFigures{rate: 100, hold: 7, median: 100, p99: 198, worst: 200, worstEver: 200, total: 1}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestCombineTakesMediansButKeepsTheWorstRound(t *testing.T) {
	got := combine([]sideFigures{
		{rate: 30, hold: 2, median: 1, p99: 9, worst: 900, worstEver: 900, starved: 1, total: 1},
		{rate: 10, hold: 3, median: 5, p99: 7, worst: 20, worstEver: 20, total: 1},
		{rate: 20, hold: 1, median: 4, p99: 8, worst: 10, worstEver: 10, total: 1},
	})
	want := sideFigures{rate: 20, hold: 2, median: 4, p99: 8, worst: 20, worstEver: 900, starved: 1, total: 3}
	if got != want || got.mostlyStarved() {
		t.Errorf("got %+v, want %+v and not mostly starved", got, want)
	}
}

func TestStarvedWaitsAreNotPrintedAsKnown(t *testing.T) {
	for want, f := range map[string]sideFigures{
		"1.00 s":   {rate: 5, starved: 1, total: 3},
		"≥ 1.00 s": {rate: 5, starved: 2, total: 3},
		"starved":  {rate: 0, starved: 3, total: 3},
	} {
		if got := f.qualify(time.Second); got != want {
			t.Errorf("%+v gives %q, want %q", f, got, want)
		}
	}
}

func TestCrowdCountsOnlyWaitsThatBeginUnderFullLoad(t *testing.T) {
	const end = 1000
	visits := []load.Visit{{Asked: 0, Entered: 90}, {Asked: 100, Entered: 130}, {Asked: 599, Entered: 619}, {Asked: 700, Entered: end}}
	if got, want := steadyWait(load.Side{visits}, end), (tailWait{p99: 30}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	late := []load.Visit{{Asked: 500, Entered: end}}
	if got, want := steadyWait(load.Side{visits, late}, end), (tailWait{p99: 500, cut: true}); got != want {
		t.Errorf("with a wait that outlasts the load, got %+v, want %+v", got, want)
	}
	starved := []load.Visit{{Asked: 0, Entered: end}}
	if got, want := steadyWait(load.Side{starved}, end), (tailWait{p99: end, cut: true}); got != want {
		t.Errorf("with a wait through the whole load, got %+v, want %+v", got, want)
	}
}

func TestDigits(t *testing.T) {
	for x, want := range map[float64]string{0: "0", 0.01234: "0.0123", 0.13: "0.130", 1.404: "1.40", 95.24: "95.2", 12345.6: "12346", math.Inf(1): "+Inf"} {
		if got := digits(x); got != want {
			t.Errorf("digits(%g) = %q, want %q", x, got, want)
		}
	}
}

func TestMissIsPrintedAsAMiss(t *testing.T) {
	f := findings{note: "Note."}
	f.figures.add("lock", "time")
	f.figures.add("ours", 1500*time.Nanosecond)
	f.judge("quick", "yes", true)
	f.judge("quicker", "no", false)
	var got strings.Builder
	f.print(&got)
	const want = `
Note.

| lock |    time |
| ---- | ------: |
| ours | 1.50 µs |

| target  | measured |    verdict |
| ------- | -------: | ---------: |
| quick   |      yes |        met |
| quicker |       no | **missed** |
`
	if got.String() != want {
		t.Errorf("got:%s\nwant:%s", &got, want)
	}
}

func TestUnknownRowIsRefused(t *testing.T) {
	if _, err := chooseRows("idle,idel"); err == nil || !strings.Contains(err.Error(), `"idel"`) {
		t.Errorf("chooseRows = %v", err)
	}
}

func TestCrowdThatMisbehavesIsNotMeasured(t *testing.T) {
	sh := testproc.Tool(t, "sh")
	kind := messageKind{text: "notice"}
	for script, want := range map[string]string{
		"exit 0":                  "printed 0 messages",
		"echo notice >&2; exit 3": "want status 0",
	} {
		crowd := throng{member: command{sh, "-c", script, lockArgument}, loud: true}
		_, err := withParty(t.Context(), "true", "flock", func(p *party) (throngSample, error) {
			return new(bench).timeThrong(p, kind, crowd, 2)
		})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", script, err, want)
		}
	}
}

func TestPeakResidentIsNotTheParents(t *testing.T) {
	testproc.NeedStatusField(t, "VmHWM")
	path, err := exec.LookPath("true")
	if err != nil {
		t.Skip(err)
	}
	const ballastSize = 32 << 20
	ballast := bytes.Repeat([]byte{1}, ballastSize)
	peak, err := peakResident(command{path})
	runtime.KeepAlive(ballast)
	if errors.Is(err, fs.ErrPermission) {
		t.Skip(err)
	}
	if err != nil || peak <= 0 || peak >= ballastSize {
		t.Errorf("peakResident = %d, %v; want more than nothing and less than this process", peak, err)
	}
}

func TestUsageSeesAProcessWakeUp(t *testing.T) {
	testproc.NeedStatusField(t, "voluntary_ctxt_switches")
	before, err := usageOf(os.Getpid())
	if err != nil {
		t.Fatal(err)
	}
	load.Sleep(time.Millisecond)
	after, err := usageOf(os.Getpid())
	if err != nil || after.cpu <= before.cpu || after.switches <= before.switches {
		t.Errorf("usage went from %+v to %+v, %v", before, after, err)
	}
}

func TestQuickRunJudgesEveryRow(t *testing.T) {
	testproc.NeedSemaphores(t)
	testproc.Tool(t, "flock")
	// The crowd is too many processes for a test.
	chosen := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.name == "crowd" })
	tmp := t.TempDir()
	t.Setenv("TMPDIR", tmp)
	var output strings.Builder
	if err := run(t.Context(), &output, chosen, settings{quick: true}); errors.Is(err, fs.ErrPermission) {
		t.Skip(err) // ptrace or System V semaphores are forbidden
	} else if err != nil {
		t.Fatal(err)
	}
	if n := strings.Count(output.String(), "verdict |"); n != len(chosen) {
		t.Errorf("%d tables of verdicts for %d rows:\n%s", n, len(chosen), &output)
	}
	if left, err := os.ReadDir(tmp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}
