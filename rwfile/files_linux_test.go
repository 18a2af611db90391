//go:build !android

package rwfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/acl"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestWriteKeepsTheModeAndGivesANewFileItsOwn(t *testing.T) {
	defer unix.Umask(unix.Umask(0o022))
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		check(t, WriteFile(t.Context(), path, nil, 0o662, k.options()...))
		wantMode(t, path, 0o640)
		check(t, os.Chmod(path, 0o777|os.ModeSetuid))
		check(t, WriteFile(t.Context(), path, []byte("x"), 0o600, k.options()...))
		wantMode(t, path, 0o777|os.ModeSetuid)
	})
}

func TestWriteKeepsTheACL(t *testing.T) {
	testproc.NotPortable(t, "ACLs")
	path := newPath(t)
	writeFile(t, path, "")
	testproc.NeedACLs(t)
	check(t, exec.Command(testproc.Tool(t, "setfacl"), "-m", "u:61001:rw", path).Run())
	want, err := acl.ReadPosix(path)
	check(t, err)
	check(t, WriteFile(t.Context(), path, nil, 0o600))
	if got, err := acl.ReadPosix(path); err != nil || want == nil || !bytes.Equal(got, want) {
		t.Fatalf("%x became %x", want, got)
	}
}

func TestWriteGoesThroughSymlinks(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		link := filepath.Join(t.TempDir(), "link")
		check(t, os.Symlink(path, link))
		for _, text := range []string{"while dangling", "afterwards"} {
			check(t, WriteFile(t.Context(), link, []byte(text), 0o644, k.options()...))
			wantContents(t, path, text)
		}
		wantFiles(t, filepath.Dir(link), "link")
		_, err := os.Readlink(link)
		check(t, err)
	})
}

func TestFullDiskLeavesTheOldContents(t *testing.T) {
	if !testproc.Isolate(t) {
		return
	}
	for _, k := range backends {
		dir := mountTmpfs(t)
		path, tooMuch := tracked(t, dir+"/file"), make([]byte, 1<<20)
		wantPathError(t, WriteFile(t.Context(), path, tooMuch, 0o644, k.options()...), path, unix.ENOSPC)
		wantFiles(t, dir)
		writeFile(t, path, "old")
		wantPathError(t, WriteFile(t.Context(), path, tooMuch, 0o644, k.options()...), path, unix.ENOSPC)
		wantContents(t, path, "old")
		wantFiles(t, dir, "file")
		spawn(t, k, path).WantFree(write)
	}
}

func TestWriteSyncsThenRenamesThenSyncsTheDirectory(t *testing.T) {
	path, log := newPath(t), filepath.Join(t.TempDir(), "trace")
	updater := testproc.Command("update", string(backends[0]), path, "2")
	cmd := exec.Command(testproc.Tool(t, "strace"), append([]string{"-f", "-y", "-o", log, "-e", "trace=/^(fsync|rename|link)", "-e", "signal=none"}, updater.Args...)...)
	cmd.Env = updater.Env
	testproc.Start(t, cmd).Finish()
	trace, err := os.ReadFile(log)
	check(t, err)
	var calls []string
	for _, m := range regexp.MustCompile(`(fsync|rename|link)\w*\((.*)`).FindAllStringSubmatch(string(trace), -1) {
		if m[1] == "fsync" && !strings.Contains(m[2], "rwguard-new") {
			m[1] = "fsync-directory"
		}
		calls = append(calls, m[1])
	}
	wantText(t, fmt.Sprint(calls), "[fsync link fsync-directory fsync rename fsync-directory]")
}

func TestWriterThatDiedBetweenLinkAndUnlinkIsCleanedUpAfter(t *testing.T) {
	path := newPath(t)
	writeFile(t, path, "old")
	check(t, os.Link(path, locate(t, path).SideFile(fmt.Sprint("new-", os.Geteuid()))))
	check(t, WriteFile(t.Context(), path, []byte("new"), 0o644))
	wantFiles(t, filepath.Dir(path), "file")
}

func TestUpdateStartsAgainIfARivalCreatesTheFile(t *testing.T) {
	testproc.NeedSemaphores(t)
	path := newPath(t)
	p := testproc.Start(t, testproc.Command("stall", string(sysv), path, "update"))
	p.Expect("stalled")
	rival := holding(t, flocked, path, write)
	writeFile(t, path, "rival")
	rival.Unlock()
	p.Finish()
	wantContents(t, path, "rival+")
}

func TestUpdateFollowsAPathThatChangedWhileItWaited(t *testing.T) {
	onEachBackend(t, func(t *testing.T, k kind, scratch string) {
		t.Chdir(filepath.Dir(scratch))
		check(t, errors.Join(os.Mkdir("dir", 0o755), os.Symlink("dir/file", "link")))
		holder := holding(t, k, tracked(t, "link"), write)
		updater := testproc.Start(t, testproc.Command("stall", string(k), "link", "update"))
		testproc.Eventually(t, "it waits", func() bool { return inspected(t, "link").Waiting == 1 })

		check(t, errors.Join(os.Rename("dir", "moved"), os.Mkdir("dir", 0o755), os.Remove("link"), os.Symlink("moved/file", "link")))
		writeFile(t, "dir/file", "unrelated")
		holder.Unlock()
		updater.Finish()
		wantContents(t, "link", "+")
		wantContents(t, "dir/file", "unrelated")
	})
}

func TestWithPermIgnoresTheUmask(t *testing.T) {
	defer unix.Umask(unix.Umask(0o077))
	onEachBackend(t, func(t *testing.T, k kind, path string) {
		opts := append(k.options(), WithPerm(0o664))
		g, err := TryLock(path, opts...)
		check(t, errors.Join(err, g.Unlock()))
		check(t, WriteFile(t.Context(), path+"-w", nil, 0o600, opts...))
		check(t, Rewrite(t.Context(), path+"-r", appendPlus, opts...))
		check(t, Rewrite(t.Context(), path, appendPlus, append(opts, WithPerm(0o600))...))
		for _, suffix := range []string{"", "-w", "-r"} {
			wantMode(t, path+suffix, 0o664)
		}
	})
}

func TestRewriteOfAMissingFileCallsItsFunctionOnce(t *testing.T) {
	for name, c := range map[string]struct{ meanwhile, want string }{"left empty": {"", "+"}, "filled": {"theirs", "theirs"}} {
		t.Run(name, func(t *testing.T) {
			onEachBackend(t, func(t *testing.T, k kind, path string) {
				calls, rival := 0, spawn(t, k.other(), path)
				err := Rewrite(t.Context(), path, func(old io.Reader, new io.Writer) error {
					calls++
					rival.WantBusy(write)
					writeFile(t, path, c.meanwhile)
					rival.WantBusy(write)
					return appendPlus(old, new)
				}, k.options()...)
				if calls != 1 || (err == nil) != (c.meanwhile == "") {
					t.Fatal(calls, err)
				}
				wantContents(t, path, c.want)
				wantFiles(t, filepath.Dir(path), "file")
			})
		})
	}
}
