//go:build compat && linux

package compat

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rwguard/rwguard/internal/dev/cmdtest"
	"github.com/rwguard/rwguard/internal/testproc"
)

// A way is a script that locks f with the rwguard in $0 and the flags in $1, and then runs $2.
type way struct{ read, write string }

var ways = map[string]way{
	"command":  {`"$0" read $1 f -c "$2"`, `"$0" write $1 f -c "$2"`},
	"--fd":     {`exec 9<f; "$0" read $1 --fd 9 && eval "$2"`, `exec 9<f; "$0" write $1 --fd 9 && eval "$2"`},
	"flock":    {`"$0" flock -E75 -s $1 f sh -c "$2"`, `"$0" flock -E75 $1 f sh -c "$2"`},
	"flock fd": {`exec 9<f; "$0" flock -E75 -s $1 9 && eval "$2"`, `exec 9<f; "$0" flock -E75 $1 9 && eval "$2"`},
}

// ask is [cmdtest.User.Ask] for the script of a way.
func ask(u cmdtest.User, script string) *testproc.Proc {
	return testproc.Start(u.T, u.Program("sh", "-c", script, u.Rwguard, "", "echo in; exec sh"))
}

// try is [cmdtest.User.Try] for the script of a way.
func try(u cmdtest.User, script string, status int) {
	u.T.Helper()
	cmd := u.Program("sh", "-c", script, u.Rwguard, "-n", "true")
	if out, err := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != status {
		u.T.Fatalf("%s: %v, want status %d\n%s", cmd, err, status, out)
	}
}

func tryEachWay(u cmdtest.User, read, write int) {
	u.T.Helper()
	for _, w := range ways {
		try(u, w.read, read)
		try(u, w.write, write)
	}
}

func makeData(u cmdtest.User) {
	check(u.T, os.WriteFile(filepath.Join(u.Dir, "f"), []byte("data"), 0o666))
}

func TestEachWayInExcludesTheOthers(t *testing.T) {
	against(t, sinceFormat(2), func(t *testing.T, a, b cmdtest.User) {
		makeData(a)
		for _, w := range ways {
			reader := ask(a, w.read)
			reader.Expect("in")
			tryEachWay(b, entered, busy)
			reader.Finish()

			writer := ask(a, w.write)
			writer.Expect("in")
			tryEachWay(b, busy, busy)
			writer.Finish()
		}
	})
}

func TestEachWayInSharesTheQueue(t *testing.T) {
	against(t, sinceFormat(2), func(t *testing.T, a, b cmdtest.User) {
		makeData(a)
		for name, w := range ways {
			reader := ask(b, w.read)
			reader.Expect("in")
			writer := ask(a, w.write)
			testproc.Eventually(t, "a writer waits by "+name, func() bool { return b.Status("f").Waiting == 1 })
			tryEachWay(b, busy, busy) // the file lock alone would let readers in
			reader.Finish()
			writer.Expect("in")
			writer.Finish()
		}
	})
}

// In another queue, nothing but the name lock keeps a rival out of the new file.
func TestNameLocksAreMinded(t *testing.T) {
	against(t, sinceFormat(2), func(t *testing.T, a, b cmdtest.User) {
		b.Backend = map[string]string{"sysv": "flock", "flock": "sysv"}[a.Backend]
		makeData(a)
		writer := a.Hold("write f")
		cmdtest.Do(t, writer, "rm f", 0)
		b.Try("write f", busy)
		cmdtest.Do(t, writer, "test ! -e f && echo new >f", 0)
		tryEachWay(b, busy, busy)

		// The command keeps the name lock locked, and then leaves it behind.
		check(t, writer.Process.Kill())
		writer.End()
		tryEachWay(b, busy, busy)
		writer.CloseInput()
		b.Hold("write f").Finish()
		b.Shell("test ! -e .f.rwguard-writing")
		a.Try("write f", entered) // which clears the set of the dead
	})
}
