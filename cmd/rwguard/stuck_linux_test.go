//go:build !android

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

// A scene is a site whose lock is job.lock, and where scripts hang by "sh stay NAME".
type scene struct {
	site
	shown string // the directory, as status prints it
}

const stayScript = `echo $$ >"$1.pid"; exec sleep 400`

func newScene(t *testing.T, backend string) scene {
	testproc.NeedHolders(t)
	s := scene{site: newSite(t, backend)}
	var err error
	s.shown, err = filepath.EvalSymlinks(s.dir)
	check(t, err)
	check(t, os.WriteFile(s.path("stay"), []byte(stayScript), 0o644))
	t.Cleanup(func() {
		// A killed rwguard leaves its set to the next user.
		if m, err := rwfile.Open(s.path("job.lock")); err == nil {
			m.Close()
		}
	})
	return s
}

func inEachScene(t *testing.T, name string, test func(scene)) {
	for _, backend := range backends {
		t.Run(name+"/"+backend, func(t *testing.T) { test(newScene(t, backend)) })
	}
}

func (s scene) shell(script string) *exec.Cmd {
	cmd := exec.Command("sh", "-c", script)
	cmd.Env = append(os.Environ(), "PATH="+filepath.Dir(quick)+":"+os.Getenv("PATH"))
	return cmd
}

func (s scene) begin(script string) *testproc.Proc { return s.start(s.shell(script)) }

func (s scene) run(script string) (stdout, stderr string) {
	s.t.Helper()
	return s.wantStatus(0, s.shell(script))
}

// staying returns the pid of "sh stay NAME" once that sleeps, and ends it with the test.
func (s scene) staying(name string) (pid int) {
	s.t.Helper()
	testproc.Eventually(s.t, name+" stays", func() bool {
		text, _ := os.ReadFile(s.path(name + ".pid"))
		pid, _ = strconv.Atoi(strings.TrimSpace(string(text)))
		command, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
		return strings.HasSuffix(string(command), "sleep\x00400\x00")
	})
	s.endWithTest(pid)
	return pid
}

func (s scene) endWithTest(pid int) {
	p, err := os.FindProcess(pid) // by a pidfd, which does not follow a reused pid
	check(s.t, err)
	s.t.Cleanup(func() {
		if p.Kill() == nil {
			s.awaitEnd(pid)
		}
	})
}

func (s scene) awaitEnd(pids ...int) {
	s.t.Helper()
	for _, pid := range pids {
		testproc.Eventually(s.t, fmt.Sprint(pid, " ends"), func() bool { return hasEnded(pid) })
	}
}

func (s scene) awaitWaiters(n int) {
	s.t.Helper()
	testproc.Eventually(s.t, fmt.Sprint(n, " wait"), func() bool { return waitersOf(s.path("job.lock")) == n })
}

// printed returns a command that the page has, as a line of an example or in backquotes.
func (s scene) printed(command string) string {
	s.t.Helper()
	page, err := os.ReadFile("../../docs/stuck.md")
	check(s.t, err)
	if !regexp.MustCompile("(?m)(^|`)" + regexp.QuoteMeta(command) + "($|`)").Match(page) {
		s.t.Fatalf("the page does not print %q", command)
	}
	return command
}

// look follows the page up to the kill. The lock must be listed, and its status have the given parts.
func (s scene) look(parts ...string) {
	s.t.Helper()
	all, _ := s.run(s.printed("rwguard status --all"))
	wantText(s.t, all, s.shown+"/job.lock")
	status, _ := s.run(s.printed("rwguard status job.lock"))
	wantText(s.t, status, parts...)
}

const (
	pageKill     = "kill $(rwguard status --pids job.lock)"
	pageKillHard = "kill -9 $(rwguard status --pids job.lock)"
)

// kill ignores the command's status: a child may end with its parent, before its own signal.
func (s scene) kill(command string) { s.t.Helper(); s.run(s.printed(command) + "; true") }

func (s scene) wantLock() {
	s.t.Helper()
	s.run(fmt.Sprintf("rwguard write -w %v job.lock -- true", testproc.Patience))
}

func holderLine(pid int) string { return fmt.Sprintf("holder:  pid %d,", pid) }
func jobLine(pid int) string    { return fmt.Sprintf("job:     pid %d: ", pid) }

func TestThePageFreesAStuckLock(t *testing.T) {
	t.Parallel()
	const pipeline = ` job.lock -c 'sh stay a | cat'`
	for _, c := range []struct{ name, tool, holder, meanwhile string }{
		{"pipeline", "sh", "exec rwguard write" + pipeline, ""},
		{"close", "sh", "exec rwguard write --close" + pipeline, ""},
		{"flock(1)", "flock", "exec flock" + pipeline, ""},
		{"flock(1) that closes", "flock", "exec flock -o" + pipeline, ""},
		{"drop-in", "sh", `ln -s "$(command -v rwguard)" flock; exec ./flock` + pipeline, ""},
		{"deleted", "sh", "exec rwguard write" + pipeline, "rm job.lock"},
		{"deleted, and tried again", "sh", "exec rwguard write" + pipeline, "rm job.lock; ! rwguard write -n job.lock -- true"},
		{"replaced", "sh", "exec rwguard write" + pipeline, "echo new >new; mv new job.lock"},
		{"replaced data", "sh", "echo old >job.lock; exec rwguard write" + pipeline, "echo new >new; mv new job.lock"},
	} {
		inEachScene(t, c.name, func(s scene) {
			testproc.Tool(s.t, c.tool)
			holder := s.begin(c.holder)
			sleep := s.staying("a")
			s.run(c.meanwhile)
			s.look(holderLine(holder.PID()), jobLine(sleep))
			s.kill(pageKill)
			s.wantLock()
			s.awaitEnd(holder.PID(), sleep)
		})
	}

	inEachScene(t, "the next job runs", func(s scene) {
		s.begin("exec rwguard write" + pipeline)
		s.staying("a")
		next := s.begin("exec rwguard write job.lock -- sh stay next")
		s.awaitWaiters(1)
		s.look(fmt.Sprintf("waiter:  pid %d,", next.PID()))
		s.kill(pageKill)
		s.look(jobLine(s.staying("next")), holderLine(next.PID()))
	})

	for name, meanwhile := range map[string]string{"orphan and daemon": "", "orphans of a deleted file": "rm job.lock"} {
		inEachScene(t, name, func(s scene) {
			testproc.Tool(s.t, "setsid")
			holder := s.begin(`exec rwguard write job.lock -c 'sh stay orphan & setsid sh stay daemon & exec sh stay main'`)
			orphan, daemon, main := s.staying("orphan"), s.staying("daemon"), s.staying("main")
			holder.Kill()
			s.run(meanwhile)
			s.look(holderLine(orphan), holderLine(daemon), "(inherited)")
			s.kill(pageKill)
			s.wantLock()
			s.awaitEnd(orphan, daemon, main)
		})
	}

	inEachScene(t, "readers", func(s scene) {
		var lines []string
		for _, name := range []string{"a", "b", "c"} {
			reader := s.begin("exec rwguard read job.lock -c 'sh stay " + name + " | cat'")
			lines = append(lines, holderLine(reader.PID()), jobLine(s.staying(name)))
		}
		s.look(lines...)
		s.kill(pageKill)
		s.wantLock()
	})

	inEachScene(t, "ignores the signal", func(s scene) {
		s.begin(`exec rwguard write job.lock -c 'trap "" TERM; sh stay a | cat'`)
		sleep := s.staying("a")
		s.kill(pageKill)
		s.look(jobLine(sleep))
		s.kill(pageKillHard)
		s.wantLock()
	})

	inEachScene(t, "work that has closed the lock", func(s scene) {
		holder := s.begin(`exec rwguard write --close job.lock -c 'sh stay a'`)
		sleep := s.staying("a")
		holder.Kill()
		s.wantLock()
		s.wantPIDs("job.lock")
		check(s.t, unix.Kill(sleep, 0)) // as the page warns
	})

	for _, c := range []struct{ name, filter, kill string }{
		{"update", `{ echo short; sh stay a; } | cat`, pageKill},
		{"update whose filter catches the signal", `trap "exit 0" TERM; { echo short; sh stay a; } | cat`, pageKillHard},
	} {
		inEachScene(t, c.name, func(s scene) {
			check(s.t, os.WriteFile(s.path("job.lock"), []byte("whole\n"), 0o644))
			holder := s.begin("exec rwguard update job.lock -c '" + c.filter + "'")
			s.look(jobLine(s.staying("a")), holderLine(holder.PID()))
			s.kill(c.kill)
			s.wantLock()
			holder.End()
			if text, _ := s.run("cat job.lock"); text != "whole\n" {
				s.t.Errorf("the file has %q", text)
			}
		})
	}

	inEachScene(t, "script with a descriptor", func(s scene) {
		script := s.begin(`{ rwguard write --fd 9; echo in; read line; } 9>>job.lock`)
		script.Expect("in")
		s.look(holderLine(script.PID()), "(inherited)")
		script.Send("done") // it is healthy, and needs no signal
		script.Finish()
		s.wantLock()
	})

	inEachScene(t, "stopped waiter", func(s scene) {
		testproc.Tool(s.t, "flock")
		holder := s.begin(`exec flock job.lock -c 'echo in; exec cat'`)
		holder.Expect("in")
		waiter := s.begin("exec rwguard write job.lock -- true")
		s.awaitWaiters(1)
		check(s.t, waiter.Process.Signal(unix.SIGSTOP))
		awaitState(s.t, waiter.PID(), true)
		holder.Finish()
		s.wantStatus(exitBusy, s.shell("rwguard write -n job.lock -- true"))
		s.look(fmt.Sprintf("stopped: pid %d,", waiter.PID()))
		s.wantPIDs("job.lock")
		s.run(strings.Replace(s.printed("kill -CONT PID"), "PID", fmt.Sprint(waiter.PID()), 1))
		s.wantLock()
		waiter.Finish()
	})

	// Like an editor, the job reads its terminal, and so stops again if it is continued in the background.
	suspendEditor := func(s scene) (term *terminal, holder, editor int) {
		needJobControl(s.t)
		term = s.openTerminal()
		term.typeIn(`rwguard write job.lock -- sh -c 'echo "pids $PPID $$"; read line'` + "\n")
		_, found := term.await(`pids (\d+) (\d+)\r`)
		holder, _ = strconv.Atoi(found[1])
		editor, _ = strconv.Atoi(found[2])
		s.endWithTest(holder)
		s.endWithTest(editor)
		term.job()
		term.typeIn("\x1a")
		term.await(`Stopped(?s:.*)prompt> `)
		s.look(fmt.Sprintf("stopped: pid %d,", holder), jobLine(editor))
		return term, holder, editor
	}
	inEachScene(t, "stopped job, resumed", func(s scene) {
		term, _, editor := suspendEditor(s)
		term.typeIn(s.printed("fg") + "\n")
		awaitState(s.t, editor, false)
		term.typeIn("quit\n")
		s.wantLock()
	})
	inEachScene(t, "stopped job, killed", func(s scene) {
		_, holder, editor := suspendEditor(s)
		check(s.t, unix.Kill(-holder, unix.SIGCONT))
		awaitState(s.t, editor, true)
		s.kill(pageKillHard)
		s.wantLock()
	})
}

// TestThePageHoldsElsewhere repeats the test above where less can be seen.
func TestThePageHoldsElsewhere(t *testing.T) {
	testproc.NeedHolders(t)
	t.Parallel()
	user := strings.Fields("setpriv --reuid 2001 --regid 2001 --clear-groups")
	// The shell stays as pid 1, to reap the orphans.
	container := append(strings.Fields("unshare --ipc --pid --fork --kill-child --mount-proc sh -c"), `"$@"; exit`, "sh")
	for name, wrapper := range map[string][]string{"user": user, "container": container, "user in a container": slices.Concat(container, user)} {
		t.Run(name, func(t *testing.T) {
			if slices.Contains(wrapper, "setpriv") {
				testproc.NeedOtherUsers(t)
				testproc.Tool(t, "setpriv")
			}
			if slices.Contains(wrapper, "unshare") {
				needUnshare(t)
			}
			// Another user may be able to reach neither the checkout nor this binary.
			dir := t.TempDir()
			self, err := os.Executable()
			check(t, err)
			wantStatus(t, 0, exec.Command("sh", "-ec", `mkdir -p "$1/docs" "$1/cmd/rwguard"; cp ../../docs/stuck.md "$1/docs"
				cp "$2" "$1/test"; chmod -R a+rX "${1%/*}"`, "sh", dir, self))
			cmd := exec.Command(wrapper[0], slices.Concat(wrapper[1:], []string{dir + "/test", "-test.run=^TestThePageFreesAStuckLock$"})...)
			cmd.Dir = dir + "/cmd/rwguard"
			cmd.Env = append(os.Environ(), "TESTPROC_RWGUARD="+quick)
			wantStatus(t, 0, cmd)
		})
	}
}

func needUnshare(t *testing.T) {
	testproc.Unshared(t, unix.CLONE_NEWIPC|unix.CLONE_NEWNS|unix.CLONE_NEWPID)
	testproc.Tool(t, "unshare")
}
