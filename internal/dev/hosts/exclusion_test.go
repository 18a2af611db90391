//go:build machine && linux

package hosts

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rwguard/rwguard/internal/dev/cmdtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

func wantExclusion(a, b host, onA, onB string) {
	a.T.Helper()
	reader := a.Hold("read " + onA)
	b.Try("read "+onB, entered)
	b.Try("write "+onB, busy)
	reader.Finish()

	writer := b.Hold("write " + onB)
	a.Try("read "+onA, busy)
	a.Try("write "+onA, busy)
	writer.Finish()
	a.Try("write "+onA, entered)
}

func TestFileExcludes(t *testing.T) {
	inEachSetting(t, func(t *testing.T, a, b host) {
		a.Shell("echo data >f")
		wantExclusion(a, b, "f", "f")
		b.Shell("test ! -e missing") // which b's client remembers
		wantExclusion(a, b, "missing", "missing")
	})
}

func TestDirectoryExcludes(t *testing.T) {
	inEachSetting(t, func(t *testing.T, a, b host) {
		a.Shell("mkdir d")
		wantExclusion(a, b, "d", "d")
	})
}

func TestRemovedFileStillExcludes(t *testing.T) {
	t.Parallel()
	onlyNFS(t)
	a, b := twoHosts(t)
	first := a.Hold("write --remove f")
	second := b.wait("write --remove f")
	first.Finish()
	second.Expect("in")
	a.Try("read --remove f", busy)
	second.Finish()
	if left := b.Shell("ls -A"); left != "" {
		t.Errorf("%q is left", left)
	}
	a.Try("write f", entered)
}

// The directory above a mount point is each host's own.
func TestMountPointExcludes(t *testing.T) {
	t.Parallel()
	a, b := twoHosts(t)
	wantExclusion(a, b, filepath.Dir(a.Dir), filepath.Dir(b.Dir))
}

func TestDifferentUsersExclude(t *testing.T) {
	t.Parallel()
	a, b := twoHosts(t)
	a.Shell("umask 0; echo data >f; mkdir d")
	wantExclusion(a.as("2001"), b.as("2002"), "f", "f")
	wantExclusion(a.as("2001"), b.as("2002"), "d", "d")
}

// The server grants an exclusive lock only on a descriptor that is open for writing.
func TestUserWhoMayOnlyRead(t *testing.T) {
	onlyNFS(t)
	t.Parallel()
	a, b := twoHosts(t)
	a.Shell("echo data >f; chmod 644 f")
	writer := a.Hold("write f")
	b = b.as("2001")
	b.Try("read f", busy)
	writer.Finish()
	reader := b.Hold("read f")
	a.Try("write f", busy)
	reader.Finish()
	wantText(t, b.Try("write f", refused), "writ")
}

// On SMB, flock(1) takes a conflict for an error.
const plainFlockIsBusy = `flock -n -E 9 f true 2>said && exit 1 || [ $? = 9 ] || grep -q 'f: Permission denied' said`

func TestPlainFlockExcludes(t *testing.T) {
	t.Parallel()
	a, b := twoHosts(t)
	writer := a.Hold("write f")
	b.Shell(plainFlockIsBusy)
	writer.Finish()
	plain := testproc.Start(t, b.Program("flock", "f", "sh", "-c", "echo in; cat"))
	plain.Expect("in")
	a.Try("read f", busy)
	plain.Finish()
}

// On SMB each of these visits drops the holder's lock at the server. Its own host must still know of it, and not hang.
func TestVisitorDoesNotFreeTheHoldersLock(t *testing.T) {
	inEachSetting(t, func(t *testing.T, a, b host) {
		for _, hold := range []string{"rwguard read f -- ", "rwguard flock -s f "} {
			reader := testproc.Start(t, a.Program("sh", "-c", hold+"sh -c 'echo in; exec sh'"))
			reader.Expect("in")
			a.Shell(hold + "true")
			b.Try("write f", busy)
			b.Shell(plainFlockIsBusy)
			writer := b.wait("write f")
			cmdtest.Do(t, reader, hold+"true", entered)
			reader.Finish()
			writer.Expect("in")

			a.Shell(plainFlockIsBusy + "; rwguard flock -n -E 9 f true || [ $? = 9 ]")
			a.Try("read f", busy)
			a.Shell(plainFlockIsBusy)
			next := a.wait("write f")
			writer.Finish()
			next.Expect("in")
			next.Finish()
		}
	})
}

func TestDescriptorsAndTheDropInExclude(t *testing.T) {
	t.Parallel()
	a, b := twoHosts(t)
	a.Shell("touch f")
	for _, line := range []string{"exec 9<>f; rwguard write --fd 9; echo in; cat", "rwguard flock f -c 'echo in; cat'"} {
		holder := testproc.Start(t, a.Program("sh", "-ec", line))
		holder.Expect("in")
		waiter := b.wait("read f")
		holder.Finish()
		waiter.Expect("in")
		waiter.Finish()
	}
}

func TestDowngradeAdmitsReadersOnAnotherHost(t *testing.T) {
	onlyNFS(t)
	t.Parallel()
	a, b := twoHosts(t)
	holder := a.agent()
	holder.ask("lock", "ok")
	reader := b.wait("read f")
	holder.ask("downgrade", "ok")
	reader.Expect("in")
	reader.Finish()
	b.Try("write f", busy)
	holder.ask("unlock", "ok")
	holder.Finish()
}

func TestWriterThatReplacesTheFileStaysAlone(t *testing.T) {
	onlyNFS(t)
	inEachSetting(t, func(t *testing.T, a, b host) {
		a.Shell("echo old >f")
		// Both of these leave b's client with the old file and the side files' absence in its cache.
		kept := b.agent()
		kept.ask("lock", "ok")
		kept.ask("unlock", "ok")
		b.Shell("cat f; ls -la")

		writer := a.Hold("write f")
		for _, change := range []string{"echo new >t && mv t f", "rm f", "echo newest >f"} {
			cmdtest.Do(t, writer, change, 0)
			kept.ask("try", "busy")
			b.Try("read f", busy)
			b.Try("write f", busy)
			b.Shell("ls -la")
		}
		waiter := b.wait("read f")
		writer.Finish()
		waiter.Expect("in")
		waiter.Send("cat f")
		waiter.Expect("newest")
		waiter.Finish()
		kept.Finish()
	})
}

func TestWriterThatRebuildsTheDirectoryStaysAlone(t *testing.T) {
	inEachSetting(t, func(t *testing.T, a, b host) {
		a.Shell("mkdir d")
		b.Try("write d", entered)
		writer := a.Hold("write d")
		cmdtest.Do(t, writer, "rmdir d && mkdir d", 0)
		b.Try("read d", busy)
		writer.Finish()
		b.Try("write d", entered)
	})
}

// A host that locked the file in its cache would not keep out a plain flock on the present one.
func TestLockIsOnThePresentFile(t *testing.T) {
	inEachSetting(t, func(t *testing.T, a, b host) {
		a.Shell("echo old >f")
		kept := b.agent()
		for range 3 {
			kept.ask("lock", "ok")
			a.Shell(plainFlockIsBusy)
			kept.ask("unlock", "ok")
			a.Shell("rwguard write f -c 'mv f old; echo new >f'")
		}
		kept.Finish()
	})
}

func TestCommandOfAKilledWrapperStaysAlone(t *testing.T) {
	onlyNFS(t)
	inEachSetting(t, func(t *testing.T, a, b host) {
		a.Shell("echo old >f; mkdir d")
		for file, change := range map[string]string{"f": "echo new >t && mv t f", "d": "true"} {
			b.Try("write "+file, entered)
			b.Shell("ls -la")
			writer := a.Hold("write " + file)
			cmdtest.Do(t, writer, change, 0)
			check(t, writer.Process.Kill())
			writer.End()
			b.Try("read "+file, busy)
			writer.CloseInput()
			b.Hold("write " + file).Finish()
		}
	})
}

func TestNesting(t *testing.T) {
	inEachSetting(t, func(t *testing.T, a, b host) {
		a.Shell("echo old >f")
		outer := a.Hold("write f")
		between := b.wait("write f")
		cmdtest.Do(t, outer, "rwguard read -w 20 f -- true", entered)
		cmdtest.Do(t, outer, "rwguard write -w 20 f -- true", refused)
		outer.Finish()
		between.Expect("in")
		between.Finish()
	})
}

func TestReleaseOnTheSameHostSharesTheQueue(t *testing.T) {
	onlyNFS(t)
	inEachSetting(t, func(t *testing.T, _, present host) {
		release := present
		release.Rwguard = filepath.Join(os.Getenv("RELEASE"), "rwguard")
		for _, pair := range [][2]host{{release, present}, {present, release}} {
			reader := pair[0].Hold("read f")
			writer := pair[1].wait("write f")
			pair[0].Try("read f", busy)
			reader.Finish()
			writer.Expect("in")
			writer.Finish()
		}
	})
}
