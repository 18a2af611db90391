//go:build !android

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
)

const asStranger = "setpriv --reuid 2001 --regid 2001 --clear-groups "

func (s scene) admitStranger() {
	testproc.NeedOtherUsers(s.t)
	testproc.Tool(s.t, "setpriv")
	s.run("chmod 755 . ..")
}

// wantPIDs wants exactly these from --pids, in this order and each described. It returns standard error.
func (s scene) wantPIDs(files string, pids ...int) string {
	s.t.Helper()
	out, errs := s.run("rwguard status --pids " + files)
	want := ""
	for _, pid := range pids {
		want += fmt.Sprintln(pid)
	}
	if out != want {
		s.t.Fatalf("got %q, want %q\n%s", out, want, errs)
	}
	for _, pid := range pids {
		wantText(s.t, errs, fmt.Sprintf("pid %d, user ", pid))
	}
	return errs
}

// listed returns the lines of --all that have text in them. The others are other tests' locks.
func (s scene) listed(command, text string) []string {
	s.t.Helper()
	out, _ := s.run(command)
	return slices.DeleteFunc(strings.Split(out, "\n"), func(line string) bool { return !strings.Contains(line, text) })
}

// wantListed wants one line for the scene's directory.
func (s scene) wantListed(pattern string) {
	s.t.Helper()
	s.wantOne(s.listed("rwguard status --all", s.shown+"/"), pattern)
}

func (s scene) wantOne(lines []string, pattern string) {
	s.t.Helper()
	if len(lines) != 1 || !regexp.MustCompile(pattern).MatchString(lines[0]) {
		s.t.Fatalf("got %q, want one line like %s", lines, pattern)
	}
}

func TestStatusPIDs(t *testing.T) {
	t.Parallel()
	for name, holder := range map[string]string{"rwguard": "rwguard write job.lock --", "flock": "flock job.lock"} {
		inEachScene(t, "no older child of "+name, func(s scene) {
			testproc.Tool(s.t, name)
			p := s.begin("sh stay older & exec " + holder + " sh stay a")
			older, sleep := s.staying("older"), s.staying("a")
			s.wantPIDs("job.lock", p.PID(), sleep)
			if out, _ := s.run("rwguard status job.lock"); strings.Contains(out, jobLine(older)) {
				s.t.Error(out)
			}
		})
	}

	inEachScene(t, "no older child of a flock that has no command yet", func(s scene) {
		testproc.Tool(s.t, "flock")
		s.begin("exec flock other sh stay blocker")
		s.staying("blocker")
		p := s.begin("exec 9>job.lock; flock 9; sh stay older 9>&- & exec flock other true")
		s.staying("older")
		testproc.Eventually(s.t, "it waits for the other lock", func() bool { return waitersOf(s.path("other")) == 1 })
		s.wantPIDs("job.lock", p.PID())
	})

	inEachScene(t, "no waiter", func(s scene) {
		testproc.Tool(s.t, "flock")
		holder := s.begin("exec flock job.lock sh stay a")
		sleep := s.staying("a")
		// The first has its turn, which on the flock backend is a lock on a side file.
		for i, waiter := range []string{"rwguard write job.lock --", "rwguard read job.lock --", "flock job.lock"} {
			s.begin("exec " + waiter + " true")
			s.awaitWaiters(i + 1)
			s.wantPIDs("job.lock", holder.PID(), sleep)
		}
	})

	inEachScene(t, "no waiter for a deleted file", func(s scene) {
		holder := s.begin("exec rwguard write job.lock -- sh stay a")
		sleep := s.staying("a")
		s.run("rm job.lock")
		s.begin("exec rwguard write job.lock -- true")
		s.awaitWaiters(1)
		s.wantPIDs("job.lock", holder.PID(), sleep)
	})

	inEachScene(t, "no idle cat", func(s scene) {
		testproc.NeedPendingSignals(s.t)
		outer := s.begin(`exec rwguard write job.lock -- sh -c 'echo $$; exec rwguard write f -- sh stay a'`)
		var inner int
		fmt.Sscan(outer.Receive(), &inner)
		sleep := s.staying("a")
		s.endWithTest(inner)
		sentinelOf(s.t, outer.PID())
		sentinelOf(s.t, inner)
		s.wantPIDs("job.lock", outer.PID(), inner, sleep)
		s.wantPIDs("f job.lock", outer.PID(), inner, sleep)
	})

	inEachScene(t, "a descendant that waits", func(s scene) {
		s.hold("write f")
		outer := s.begin(`exec rwguard write --close job.lock -- sh -c 'echo $$; exec rwguard write f -- true'`)
		var inner int
		fmt.Sscan(outer.Receive(), &inner)
		s.endWithTest(inner)
		s.awaitWaiting(1)
		s.wantPIDs("job.lock", outer.PID(), inner)
	})

	inEachScene(t, "parents first, whatever their pids", func(s scene) {
		holder := s.begin(`exec rwguard write job.lock -- sh -c '(sh stay child & exec sh stay parent) & read line; sh stay uncle & exec sh stay top'`)
		child, parent := s.staying("child"), s.staying("parent")
		holder.Send("go")
		uncle, top := s.staying("uncle"), s.staying("top")
		s.wantPIDs("job.lock", holder.PID(), top, min(parent, uncle), max(parent, uncle), child)
	})

	inEachScene(t, "no ancestor", func(s scene) {
		out, errs := s.run(`echo $$ >&2; exec rwguard write job.lock -c 'rwguard status --pids job.lock; true'`)
		holder, _, _ := strings.Cut(errs, "\n")
		wantText(s.t, errs, "left out, since this command runs under its hold: pid "+holder+",")
		if out != "" {
			s.t.Errorf("got %q\n%s", out, errs)
		}
	})

	inEachScene(t, "not by the table alone", func(s scene) {
		s.admitStranger()
		s.begin("exec rwguard write --perm 666 job.lock -- sh stay a")
		s.staying("a")
		out, errs := s.run(asStranger + "rwguard status --pids job.lock")
		wantText(s.t, errs, "some holders cannot be seen")
		if out != "" {
			s.t.Errorf("got %q", out)
		}
	})

	inEachScene(t, "not a taker that has passed it on", func(s scene) {
		testproc.Tool(s.t, "flock")
		s.begin(`exec 9>>job.lock; exec flock -F job.lock sh -c 'sh stay heir & exec sh stay taker 3>&- 4>&- 9>&-'`)
		s.staying("taker")
		s.wantPIDs("job.lock", s.staying("heir"))
	})

	inEachScene(t, "foreign proc", func(s scene) {
		needUnshare(s.t)
		s.hold("write f")
		out, errs := s.wantStatus(125, s.shell("unshare --pid --fork rwguard status --pids f"))
		wantText(s.t, errs, "another PID namespace")
		if out != "" {
			s.t.Errorf("got %q", out)
		}
	})

	inEachScene(t, "default file, and errors", func(s scene) {
		holder := s.begin("exec rwguard write job.lock -- sh stay a")
		sleep := s.staying("a")
		if out, _ := s.run("RWGUARD_FILE=job.lock rwguard status --pids"); out != fmt.Sprintf("%d\n%d\n", holder.PID(), sleep) {
			s.t.Errorf("got %q", out)
		}
		for args, want := range map[string]string{
			"--pids --all":              "does not go with --all",
			"--pids --json job.lock":    "not both",
			"--all job.lock":            "takes no FILE",
			"--pids job.lock ''":        "empty",
			"--pids job.lock missing/f": "no such file",
		} {
			out, errs := s.run("! rwguard status " + args)
			if out != "" || !strings.Contains(errs, want) {
				s.t.Errorf("%s: got %q and %q", args, out, errs)
			}
		}
	})
}

func TestStatusShowsTenOfAJob(t *testing.T) {
	t.Parallel()
	inEachScene(t, "twelve", func(s scene) {
		s.begin(`exec rwguard write job.lock -- sh -c 'for i in 1 2 3 4 5 6 7 8 9 10 11; do sh stay $i & done; exec sh stay 0'`)
		var job []int
		for i := range 12 {
			job = append(job, s.staying(fmt.Sprint(i)))
		}
		text, _ := s.run("rwguard status job.lock")
		if strings.Count(text, "\njob: ") != 10 {
			s.t.Error(text)
		}
		wantText(s.t, text, jobLine(job[0])+"sleep 400", "and 2 more")

		var report struct{ Holders []struct{ Descendants []int } }
		text, _ = s.run("rwguard status --json job.lock")
		check(s.t, json.Unmarshal([]byte(text), &report))
		slices.Sort(job)
		if len(report.Holders) != 1 || !slices.Equal(slices.Sorted(slices.Values(report.Holders[0].Descendants)), job) {
			s.t.Errorf("got %s, want %v", text, job)
		}
	})
}

func TestStatusAll(t *testing.T) {
	t.Parallel()
	inEachScene(t, "one line, with side files", func(s scene) {
		holder := s.begin("echo data >job.lock; exec rwguard write job.lock -- sh stay a")
		s.staying("a")
		s.begin("exec rwguard read job.lock -- true")
		s.awaitWaiters(1)
		s.wantListed(fmt.Sprintf(`^write +\d\S* +1 waiting +pid %d +rwguard write job.lock -- sh stay a +/.*/job.lock$`, holder.PID()))

		// Each run converts the start from the time since boot, and may round it the other way.
		const undated = ` | sed 's/"started":"[^"]*"//g'`
		named, _ := s.run("rwguard status --json job.lock" + undated)
		s.wantOne(s.listed("rwguard status --all --json"+undated, s.shown+"/"), "^"+regexp.QuoteMeta(strings.TrimSpace(named))+"$")

		s.run("echo new >new; mv new job.lock") // only side files tell of the hold now
		s.wantListed(fmt.Sprintf(`^write .* pid %d .*/job.lock$`, holder.PID()))
	})

	inEachScene(t, "readers, and then nobody", func(s scene) {
		first, second := s.hold("read f"), s.hold("read f")
		s.wantListed(`^read .* pid \d+ \+1 .*/f$`)
		first.Finish()
		second.Finish()
		if lines := s.listed("rwguard status --all", s.shown+"/"); len(lines) > 0 {
			s.t.Error(lines)
		}
	})

	for name, holder := range map[string]string{"rwguard": "rwguard write job.lock --", "flock": "flock job.lock"} {
		inEachScene(t, "deleted under "+name, func(s scene) {
			testproc.Tool(s.t, name)
			p := s.begin("exec " + holder + " sh stay a")
			s.staying("a")
			s.run("rm job.lock")
			s.wantListed(fmt.Sprintf(`^write .* pid %d .*/job.lock \(deleted\)$`, p.PID()))
			s.wantOne(s.listed("rwguard status --all --json", s.shown+"/"), `/job.lock","state":"write".*"missing":true`)
		})
	}

	inEachScene(t, "hard links", func(s scene) {
		testproc.NeedLinkedLocks(s.t)
		s.run(": >f; ln f job.lock")
		s.hold("read f")
		s.hold("read job.lock")
		s.wantListed(`^read .* pid \d+ \+1 `)
		s.begin("exec rwguard write job.lock -- true")
		s.awaitWaiters(1)
		s.wantListed(`^read .* 1 waiting +pid \d+ \+1 `)
	})

	inEachScene(t, "another mount namespace", func(s scene) {
		needUnshare(s.t)
		testproc.NeedMounts(s.t)
		holder := s.begin(`mkdir m; exec unshare --mount --ipc sh -c 'mount -t tmpfs none m && exec rwguard write m/f -- sh stay a'`)
		sleep := s.staying("a")
		lines := s.listed("rwguard status --all", s.shown+"/")
		s.wantOne(lines, fmt.Sprintf(`^write .* pid %d .* /proc/\d+/root/.*/m/f$`, holder.PID()))
		path := "'" + lines[0][strings.LastIndex(lines[0], "/proc/"):] + "'"
		status, _ := s.run("rwguard status " + path)
		wantText(s.t, status, holderLine(holder.PID()), jobLine(sleep))
		s.wantPIDs(path, holder.PID(), sleep)
	})

	inEachScene(t, "another user's", func(s scene) {
		s.admitStranger()
		holder := s.begin("exec rwguard write job.lock -- sh stay a")
		s.staying("a")
		var st unix.Stat_t
		check(s.t, unix.Stat(s.path("job.lock"), &st))
		s.wantOne(s.listed(asStranger+"rwguard status --all", fmt.Sprintf("inode %d)", st.Ino)),
			fmt.Sprintf(`^write .* pid %d .* unknown \(device \d+:\d+, `, holder.PID()))
	})

	inEachScene(t, "hostile characters", func(s scene) {
		const hostile = "a\n\tb\x1b[2J\u009b\u202e\xff"
		check(s.t, os.WriteFile(s.path("name"), []byte(hostile), 0o644))
		holder := s.begin(`exec rwguard write "$(cat name)" -- sh -c 'sh stay a; true' "$(cat name)"`)
		sleep := s.staying("a")
		s.wantListed(`^write [ -~]*/a[ -~]+$`)
		s.wantOne(s.listed("rwguard status --all --json", s.shown+"/"), `^\{[ -~\x{fffd}]*\}$`)
		out, errs := s.run(`rwguard status "$(cat name)"; rwguard status --pids "$(cat name)"`)
		if strings.ContainsAny(out+errs, "\t\x1b\u009b\u202e") || strings.Contains(out+errs, "a\n\t") {
			s.t.Errorf("got %q and %q", out, errs)
		}
		check(s.t, unix.Kill(sleep, unix.SIGKILL))
		holder.Finish() // so that it removes its semaphores
	})
}
