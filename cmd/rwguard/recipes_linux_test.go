package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rwguard/rwguard/internal/testproc"
)

// These tests take the lines of docs/recipes.md, and check what the page promises of them.

// recipe returns the lines of the first example under a heading.
func recipe(t *testing.T, heading string) []string {
	page, err := os.ReadFile("../../docs/recipes.md")
	check(t, err)
	_, section, found := strings.Cut(string(page), "\n## "+heading+"\n")
	if !found {
		t.Fatalf("there is no recipe %q", heading)
	}
	return strings.Split(strings.TrimSpace(shellBlock.FindStringSubmatch(section)[2]), "\n")
}

// lineIn returns a shell that runs line in dir, with the command on its PATH.
func lineIn(dir, line string) *exec.Cmd {
	cmd := exec.Command("sh", "-ec", line)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "PATH="+filepath.Dir(quick)+":"+os.Getenv("PATH"))
	return cmd
}

// stays is a program of the reader's that runs until its input ends.
const stays = "echo in; exec cat"

func TestRecipeForAGitCheckout(t *testing.T) {
	t.Parallel()
	testproc.Tool(t, "git")
	line := recipe(t, "A git checkout")[0]
	lock, _, _ := strings.Cut(line, " -c ")
	root := testproc.TempDir(t)
	checkout, worktree := filepath.Join(root, "checkout"), filepath.Join(root, "worktree")
	check(t, os.MkdirAll(filepath.Join(checkout, "sub"), 0o755))
	writeStub(t, filepath.Join(checkout, "build"), stays)
	wantStatus(t, 0, lineIn(checkout, `: >sub/file; git init -q; git add .
		git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit -qm first
		git worktree add -q ../worktree`))

	for _, dir := range []string{checkout, worktree} {
		untracked := filepath.Join(dir, "untracked")
		check(t, os.WriteFile(untracked, nil, 0o644))
		holder := testproc.Start(t, lineIn(dir, line))
		holder.Expect("in")
		if _, err := os.Stat(untracked); !os.IsNotExist(err) {
			t.Errorf("git has not cleaned %s: %v", dir, err)
		}
		// The other backend stands for another container, which only the file keeps out.
		for _, backend := range []string{"auto", "flock"} {
			wantStatus(t, exitBusy, lineIn(filepath.Join(dir, "sub"), lock+" -n --backend "+backend+" -- true"))
		}
		holder.Finish()
	}
}

func TestRecipeForAJSONFile(t *testing.T) {
	t.Parallel()
	testproc.Tool(t, "jq")
	lines := recipe(t, "A JSON file")
	dir := testproc.TempDir(t)
	for range 2 {
		wantStatus(t, 0, lineIn(dir, strings.Join(lines, "\n")))
	}
	for _, filter := range []string{".bad[", "empty", ".typo", `error("stop")`} {
		cmd := lineIn(dir, strings.Replace(lines[1], ".runs += 1", filter, 1))
		if out, err := cmd.CombinedOutput(); err == nil {
			t.Errorf("%s has succeeded: %s", filter, out)
		}
		state, err := os.ReadFile(filepath.Join(dir, "state.json"))
		check(t, err)
		wantText(t, string(state), `"runs": 2`)
	}
}

func TestRecipeForALimitOnJobsAndALockOnTheirCache(t *testing.T) {
	t.Parallel()
	testproc.NeedSemaphores(t)
	lines := recipe(t, "A limit on jobs, and a lock on their cache")
	job, refresh := lines[0], lines[1]
	atOnce := func(line string) string { return strings.Replace(line, " -- ", " -n -- ", 1) }
	dir := testproc.TempDir(t)
	writeStub(t, filepath.Join(dir, "build"), stays)
	writeStub(t, filepath.Join(dir, "refresh-cache"), "true")

	// The cache's other readers are not counted as jobs.
	running := []*testproc.Proc{testproc.Start(t, lineIn(dir, "rwguard read cache.lock -- ./build"))}
	for range 4 {
		running = append(running, testproc.Start(t, lineIn(dir, job)))
	}
	for _, p := range running {
		p.Expect("in")
	}
	wantStatus(t, exitBusy, lineIn(dir, atOnce(job)))

	running[0].Finish()
	wantStatus(t, exitBusy, lineIn(dir, atOnce(refresh)))
	for _, p := range running[1:] {
		p.Finish()
	}
	wantStatus(t, 0, lineIn(dir, atOnce(refresh)))
}
