package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rwguard/rwguard/internal/testproc"
)

var (
	shellBlock   = regexp.MustCompile("(?ms)^```(sh|crontab)\n(.*?)^```$")
	cronSchedule = regexp.MustCompile(`(?m)^(\S+ +){5}`)
	usersProgram = regexp.MustCompile(`(?m)(?:^| )\./([a-z-]+)(?:[ ;]|$)`)
)

// guardedStub stands for a program of the reader's, such as ./report. It notes its name if it has inherited a locked file.
// It asks by trying, since not every /proc shows locks.
const guardedStub = `for fd in /proc/$$/fd/*; do
	if [ -f "$fd" ] || [ -d "$fd" ] && ! flock -n "$fd" true; then echo "${0##*/}" >>guarded; exit; fi
done; exit 1`

// toolStubs stand for what would build, install or test the checkout. "make test-install" does that for real.
var toolStubs = map[string]string{
	"go":   `case "$1 $2" in "run ./cmd/rwguard") shift 2; exec rwguard "$@";; "mod "*) ;; *) exit 1;; esac`,
	"make": `grep -q "^${1:-build}:" "$CHECKOUT/Makefile"`,
	"sudo": `exec "$@"`,
}

func TestShellExamplesRunAsWritten(t *testing.T) {
	testproc.Tool(t, "flock")
	checkout, err := filepath.Abs("../..")
	check(t, err)
	for _, page := range []string{"README.md", "docs/recipes.md", "docs/stuck.md"} {
		text, err := os.ReadFile(filepath.Join(checkout, page))
		check(t, err)
		blocks := shellBlock.FindAllStringSubmatch(string(text), -1)
		if len(blocks) == 0 {
			t.Errorf("%s has no examples", page)
		}
		for i, block := range blocks {
			script := block[2]
			if page == "docs/stuck.md" && (strings.Contains(script, "--all") || strings.Contains(script, "--pids")) {
				continue // these need a stuck lock, which TestThePageFreesAStuckLock makes
			}
			if strings.Contains(script, "git rev-parse") {
				continue // it needs a repository, which TestRecipeForAGitCheckout makes
			}
			if block[1] == "crontab" {
				script = cronSchedule.ReplaceAllString(script, "")
			}
			t.Run(fmt.Sprint(filepath.Base(page), "-", i+1), func(t *testing.T) { runExample(t, checkout, script) })
		}
	}
}

func TestExamplesForAStuckLockFindItsHolder(t *testing.T) {
	testproc.NeedHolders(t)
	testproc.NeedLockTable(t)
	text, err := os.ReadFile("../../docs/stuck.md")
	check(t, err)
	blocks := shellBlock.FindAllString(string(text), -1)

	// underHold runs the example that has word in it, with hour in place of 3600 seconds.
	underHold := func(t *testing.T, word, hour string) (output string, holder int) {
		i := slices.IndexFunc(blocks, func(block string) bool { return strings.Contains(block, word) })
		if i < 0 {
			t.Fatalf("no example has %q", word)
		}
		script := strings.ReplaceAll(shellBlock.FindStringSubmatch(blocks[i])[2], "3600", hour)
		needToolsOf(t, script)
		t.Chdir(testproc.TempDir(t))
		cmd := exec.Command(quick, "write", "--close", "job.lock", "-c", script)
		output, _ = wantStatus(t, 0, cmd)
		return output, cmd.Process.Pid
	}
	t.Run("status", func(t *testing.T) {
		output, holder := underHold(t, "status job.lock", "")
		wantText(t, output, fmt.Sprintf("holder:  pid %d,", holder), "age:     running for")
	})
	t.Run("no alert within the hour", func(t *testing.T) {
		if output, _ := underHold(t, "3600", "3600"); output != "" {
			t.Errorf("alerted: %s", output)
		}
	})
	t.Run("alert after it", func(t *testing.T) {
		output, holder := underHold(t, "3600", "(-60)")
		wantText(t, output, fmt.Sprintf("job.lock: held by pid %d since ", holder))
	})
}

func needToolsOf(t *testing.T, script string) {
	if strings.Contains(script, "jq ") {
		testproc.Tool(t, "jq")
	}
}

// runExample runs script in a new directory. It must succeed in silence, and run each of its programs under a lock.
func runExample(t *testing.T, checkout, script string) {
	needToolsOf(t, script)
	if strings.Contains(script, "--max-readers") {
		testproc.NeedSemaphores(t)
	}
	dir := testproc.TempDir(t)
	t.Chdir(dir)
	check(t, os.Mkdir("bin", 0o755))
	check(t, os.Mkdir("data", 0o755))
	check(t, os.WriteFile("a film.mov", nil, 0o644))
	for name, body := range toolStubs {
		writeStub(t, "bin/"+name, body)
	}
	programs := usersProgram.FindAllStringSubmatch(script, -1)
	for _, program := range programs {
		writeStub(t, program[1], guardedStub)
	}

	cmd := exec.Command("sh", "-ec", script)
	cmd.Env = append(os.Environ(), "PATH="+dir+"/bin:"+filepath.Dir(quick)+":"+os.Getenv("PATH"),
		"CHECKOUT="+checkout, "LOCKS="+dir+"/run/app", fmt.Sprint("APP_USER=", os.Getuid()))
	if _, errs := wantStatus(t, 0, cmd); errs != "" {
		t.Errorf("%s\nsaid: %s", script, errs)
	}

	guarded, _ := os.ReadFile("guarded")
	for _, program := range programs {
		if !slices.Contains(strings.Fields(string(guarded)), program[1]) {
			t.Errorf("%s\ndid not run ./%s under a lock", script, program[1])
		}
	}
	if strings.Contains(script, ".runs += 1") {
		state, _ := os.ReadFile("state.json")
		wantText(t, string(state), `"runs": 1`)
	}
	if left, _ := os.ReadDir("locks"); strings.Contains(script, "--remove") && len(left) > 0 {
		t.Errorf("%s\nleft %v", script, left)
	}
}

func writeStub(t *testing.T, path, body string) {
	check(t, os.WriteFile(path, []byte("#!/bin/sh\n"+body+"\n"), 0o755))
}
