package inherit

import (
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rwguard/rwguard/internal/fspath"
)

// Released binaries share this text.
func TestFormatIsFrozen(t *testing.T) {
	h := Hold{true, 7, fspath.ID{Dev: 1, Ino: 2}, 3, "ab"}
	if got := Variable + "=" + h.entry(); got != "RWGUARD_HELD=2:7:1:2:3:ab" || !slices.Equal(parse("junk 3:7:1:2:3:ab 1:0:1:2:3:ab "+h.entry()), []Hold{h}) {
		t.Fatal(got)
	}
}

func TestChildKeepsTheOuterHoldsAndTheRestOfItsEnvironment(t *testing.T) {
	cmd := &exec.Cmd{Env: []string{Variable + "=1:7:1:2:3:ab", "A=b"}}
	p := new(fspath.Resolved)
	AddTo(cmd, HeldName{&Token{mark: 9}, true, p})
	holds := parse(strings.TrimPrefix(cmd.Env[1], Variable+"="))
	if cmd.Env[0] != "A=b" || len(holds) != 2 || holds[0].PID != 7 || !holds[1].Write || holds[1].name != p.Name.Digest() {
		t.Fatal(cmd.Env)
	}
}

// FuzzHeld checks that what is accepted is a possible hold, and reads back the same.
func FuzzHeld(f *testing.F) {
	f.Add("2:7:1:2:3:ab 1:99:2049:131073:1509949440:0123456789abcdef0123456789abcdef")
	f.Add("1:-1:1:2:3:x 2:7:1:2:3: 2:99999999999999999999:1:2:3:x \t\n::::: 2:7:1:2:3:\xff")
	f.Fuzz(func(t *testing.T, text string) {
		for _, h := range parse(text) {
			if again := parse(h.entry()); h.PID <= 0 || !slices.Equal(again, []Hold{h}) {
				t.Fatalf("%+v became %+v", h, again)
			}
		}
	})
}

func TestEnvironmentStaysSmallEnoughForExec(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the limit is that of Linux, and Wine cannot set so long a variable")
	}
	cmd := &exec.Cmd{Env: []string{}}
	for i, variable := range variables {
		for n := range 2 {
			t.Setenv(variable, strings.Repeat("x", n*maxVariable))
			cmd.Env = cmd.Env[:0]
			AddTo(cmd, HeldName{&Token{mark: 9}, true, new(fspath.Resolved)})
			added := slices.IndexFunc(cmd.Env, func(pair string) bool { return strings.Contains(pair, ":9:") })
			if want := i + n; want < len(variables) && added != want || want == len(variables) && added != -1 {
				t.Fatalf("with %d variables full, the hold went to number %d", want, added)
			}
		}
	}
}
