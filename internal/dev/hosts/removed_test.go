//go:build machine && linux

package hosts

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/testproc"
)

// removals are scripts of a rival that takes the lock, and leaves nothing for its old holder to open again.
var removals = map[string]string{
	"--remove": `rwguard write -n --remove f -- truncate -s 0 f`, // only an empty file is removed
	"rm -r":    `rwguard write -n f -- true; rm -r "$PWD"`,
}

// bindDirectory mounts h's directory on a local one of that name, and returns its path.
func (h host) bindDirectory(name string) (dir string) {
	dir = filepath.Join(h.T.TempDir(), name)
	check(h.T, os.Mkdir(dir, 0o777))
	check(h.T, syscall.Mount(h.Dir, dir, "", syscall.MS_BIND, ""))
	h.T.Cleanup(func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) }) // the test may have done that
	return dir
}

// mountVersion40 mounts the export "one" on the client c with NFSv4.0, which has no
// sessions. Its server looks for the file before it looks at the lease.
func mountVersion40(t *testing.T) (dir string) {
	dir = t.TempDir()
	on(t, "c", "").Shell("mount --internal-only -t nfs -o vers=4.0,addr=192.0.2.13 192.0.2.13:/one " + dir)
	t.Cleanup(func() { check(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

func TestLossIsToldAfterTheRivalHasRemovedTheFile(t *testing.T) {
	onlyNFS(t)
	version40 := mountVersion40(t)

	// Each of these takes the lock, and returns what ends the hold and judges it.
	type start func(name string, c host) (end func())
	command := func(args, says string) start {
		return func(name string, c host) func() {
			holder := c.Hold(args)
			return func() { wantEnd(t, name, holder, lost, says) }
		}
	}
	write := command("write f", saysLost)
	writeUnder := func(mount string) start {
		return func(name string, c host) func() {
			c.Dir = filepath.Join(mount, filepath.Base(c.Dir))
			return write(name, c)
		}
	}
	call := func(call string) start {
		return func(name string, c host) func() {
			holder := c.start("pause", call)
			holder.Expect("in")
			return func() {
				holder.CloseInput()
				if !holder.End().Success() {
					t.Errorf("%s: %s", name, holder.Errors())
					return
				}
				if got := holder.Receive(); got != "lost" {
					t.Errorf("%s: %s", name, got)
				}
			}
		}
	}
	starts := map[string]start{
		"write":          write,
		"read":           command("read f", saysLost),
		"--stop-if-lost": command("write --stop-if-lost f", saysStopping),
		"Guard.Unlock":   call("Unlock"),
		"update": func(name string, c host) func() {
			filter, resume := c.pausedFilter("")
			return func() {
				resume()
				wantEnd(t, name, filter, lost, "is not replaced")
			}
		},
	}
	detached := func(name string, c host) func() {
		c.Dir = c.bindDirectory("detached")
		end := write(name, c)
		check(t, syscall.Unmount(c.Dir, syscall.MNT_DETACH))
		return end
	}

	type run struct {
		pair
		name, script string
		end          func()
	}
	var runs []run
	add := func(holder string, start start, removal string) {
		p := newPair(t)
		name := holder + ", rival with " + removal
		end := start(name, p.c)
		runs = append(runs, run{p, name, removals[removal], end})
	}
	for holder, start := range starts {
		for removal := range removals {
			add(holder, start, removal)
		}
	}
	add("Rewrite", call("Rewrite"), "rm -r")
	add("soft mount", writeUnder("/hosts/c/soft"), "rm -r")
	add("NFSv4.0", writeUnder(version40), "rm -r")
	add("not in the mount table", detached, "rm -r")

	reconnect := cutOff(t, "c")
	began := time.Now()
	for _, r := range runs {
		testproc.Eventually(t, r.name+": the rival comes and goes", func() bool {
			return r.rival.Program("sh", "-ec", r.script).Run() == nil
		})
	}
	t.Logf("the rivals were gone %v after the cut", time.Since(began).Round(time.Second))
	reconnect()

	for _, r := range runs {
		r.end()
		r.wantContents(r.name, "")
	}
}

// The server checks the permissions at every read. Its refusal says nothing of the lock.
func TestRefusedProbeIsNoAnswer(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	p.c.Shell("mkdir closed; echo data >closed/f; chmod 644 closed/f; chmod 755 closed") // no side files, so f is asked
	user := p.c.as("2001")
	plain := user.Hold("read closed/f")
	watched := user.Hold("read --stop-if-lost closed/f")
	p.rival.Shell("chmod 600 closed/f")

	watched.ExpectError(saysStopping)
	wantEnd(t, "--stop-if-lost", watched, lost, saysStopping)
	wantEnd(t, "read", plain, 0, "cannot tell")
	if said := plain.Errors(); strings.Contains(said, saysLost) {
		t.Errorf("it said: %s", said)
	}
}

func TestLeaseIsFoundWhateverTheMountPointIsCalled(t *testing.T) {
	t.Parallel()
	c := newPair(t).c
	c.Dir = c.bindDirectory("a\u00a0b c\u3000")
	if said := c.Run("write --stop-if-lost f", entered); said != "" {
		t.Errorf("it said: %s", said)
	}
}
