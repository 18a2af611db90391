//go:build compat && linux

package compat

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// A correction is a line of a release's transcript that no longer holds, with
// what holds in its place. Only a message or a wrong result belongs in one.
type correction struct{ file, was, is string }

var (
	// Status has gained fields at the end of its JSON objects.
	missingFile = correction{"status.txtar", `"waiting":0\}$`, `"waiting":0,"missing":true\}$`}
	waiters     = correction{"status.txtar", `"missing":true\}$`, `"missing":true,"waiters":\[\](,"partial":true)?\}$`}
	started     = correction{"status.txtar", `"heir":false\}`, `"heir":false,"started":"[^"]+"\}`}
	// It takes several files, where a second was a usage mistake.
	severalFiles = correction{"usage.txtar", "exits 125 rwguard status a b", "exits 0 rwguard status a b"}
	// The copy of an emptied file was thrown away if its name was taken.
	copyStays = correction{"update-emptied.txtar", "the old contents cannot be kept: ", "the old contents are kept in "}
	// An update warns first that '>' has emptied its file.
	warnsOfRedirection = correction{"appending.txtar", `'\Arwguard: ''log'': it has been replaced`, `'^rwguard: ''log'': it has been replaced`}
	// The message about an emptied file names the flag that prevents it.
	namesIfEmpty = correction{"update-emptied.txtar", `emptied''\n\z`, `emptied''; --if-empty fail would leave it alone\n\z`}
)

// transcripts returns a corrected copy of the release's directory testdata.
func (r release) transcripts(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "testdata")
	check(t, os.CopyFS(dir, os.DirFS(filepath.Join(r.tree, "cmd/rwguard/testdata"))))
	for _, c := range r.corrections {
		path := filepath.Join(dir, c.file)
		text, err := os.ReadFile(path)
		check(t, err)
		if n := strings.Count(string(text), c.was); n != 1 {
			t.Fatalf("%s has %q %d times, want once", c.file, c.was, n)
		}
		check(t, os.WriteFile(path, []byte(strings.Replace(string(text), c.was, c.is, 1)), 0o666))
	}
	return dir
}

// These transcripts need their release's helper commands, so its own tests play them.
func TestTranscriptsSinceVersion2(t *testing.T) {
	command := commandForAllUsers(t) // before other tests fork, which would keep the copy busy
	t.Parallel()
	for _, r := range sinceFormat(2) {
		t.Run(r.name, func(t *testing.T) { r.playOwnTests(t, command) })
	}
}

// playOwnTests runs the release's transcripts, and its comparison with flock(1), on command.
func (r release) playOwnTests(t *testing.T, command string) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "rwguard.test")
	build := exec.Command("go", "test", "-c", "-vet=off", "-o", program, "./cmd/rwguard")
	build.Dir = r.tree
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	dir := filepath.Dir(r.transcripts(t))
	for _, name := range []string{"TestScripts", "TestFlockBehavesAsTheSystems", "TestFlockFormsOfNewerVersions"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cmd := exec.Command(program, "-test.run=^"+name+"$", "-test.parallel=4", "-test.timeout=5m")
			cmd.Dir, cmd.Env = dir, append(os.Environ(), "TESTPROC_RWGUARD="+command)
			// Without a test of that name it passes too, but with a warning.
			if out, err := cmd.CombinedOutput(); err != nil || string(out) != "PASS\n" {
				t.Fatalf("%v\n%s", cmd.ProcessState, out)
			}
		})
	}
}

// commandForAllUsers copies the new command out of a checkout that may be
// private, because some transcripts change user.
func commandForAllUsers(t *testing.T) string {
	code, err := os.ReadFile(newCommand)
	check(t, err)
	dir := t.TempDir()
	path := filepath.Join(dir, "rwguard")
	check(t, os.WriteFile(path, code, 0o755))
	for _, each := range []string{path, dir, filepath.Dir(dir)} {
		check(t, os.Chmod(each, 0o755))
	}
	return path
}

func TestTranscriptsOfVersion1(t *testing.T) {
	t.Parallel()
	dir := releases[0].transcripts(t)
	for _, backend := range backends {
		t.Run(backend, func(t *testing.T) {
			testscript.Run(t, testscript.Params{
				Dir: dir,
				Setup: func(env *testscript.Env) error {
					env.Setenv("PATH", filepath.Dir(newCommand)+":"+env.Getenv("PATH"))
					env.Setenv("RWGUARD_BACKEND", backend)
					return nil
				},
				Condition: func(name string) (bool, error) { return name == backend, nil },
				Cmds:      map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
			})
		})
	}
}

// exits is the transcripts' "exits STATUS COMMAND...".
func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	got := "0"
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got, err = strconv.Itoa(exit.ExitCode()), nil
	}
	ts.Check(err)
	if got != args[0] {
		ts.Fatalf("status %s, want %s", got, args[0])
	}
}
