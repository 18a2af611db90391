//go:build !android

package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/rwguard/rwguard/internal/testproc"
)

// notPortable matches the lines on which docs/fine-print.md says that macOS and the BSDs differ.
var notPortable = regexp.MustCompile(`grep Sig(Ign|Blk)|exec >&-|kill -(SEGV|QUIT|USR1|40)`)

// TestBehavesAsEnvWould runs each line of shell with W as env and as rwguard.
func TestBehavesAsEnvWould(t *testing.T) {
	bash, env := testproc.Tool(t, "bash"), testproc.Tool(t, "env")
	s := site{t, t.TempDir(), "auto"}
	check(t, os.MkdirAll(s.path("first/directory"), 0o755))
	check(t, os.Mkdir(s.path("second"), 0o755))
	for path, file := range map[string]struct {
		text string
		mode os.FileMode
	}{
		"plain":        {`echo "$0" "$@"`, 0o755},
		"orphan":       {"#!/no/such/interpreter\n", 0o755},
		"first/tool":   {"#!/bin/sh\necho first\n", 0o644},
		"second/tool":  {"#!/bin/sh\necho second\n", 0o755},
		"first/denied": {"", 0o644},
	} {
		check(t, os.WriteFile(s.path(path), []byte(file.text), file.mode))
	}
	t.Parallel() // only now: a fork elsewhere would make a script that is being written busy

	for _, line := range []string{
		// How the command is found and started.
		`$W printf '[%s]' '' 'a b' '*' -- -n`,
		`$W sh -c 'echo $0; cat /proc/$$/cmdline'`,
		`$W ./plain one 'two three'`,
		`PATH=. $W plain`,
		`PATH=/none: $W plain`,
		`PATH=first:second $W tool`,
		`PATH=first $W denied`,
		`PATH=first $W directory`,
		`unset PATH; $W true`,
		`$W ./first`, `$W ./orphan`, `$W ./plain/x`, `$W nonesuch`, `$W ''`,
		// What it inherits.
		`X=$'a\nb\xff' $W env | grep -av '^_=\|^RWGUARD_HELD='`,
		`echo input | $W cat`,
		`umask 027; ulimit -Sn 100; $W sh -c 'umask; ulimit -a; pwd'`,
		`$W sh -c 'echo three >&3; cat <&4; echo nine >&9' 3>&1 4<plain 9>&1`,
		`$W bash -c 'echo ten >&10' 10>&1`,
		`$W ls -l /proc/self/fd/ 5<plain | grep -v '/f$' | grep -o ' [0-9]* ->'`,
		`$W grep -E 'Sig(Ign|Blk)' /proc/self/status`,
		`trap '' HUP INT QUIT PIPE TERM USR1 TSTP RTMIN+3; $W grep SigIgn /proc/self/status`,
		`trap '' TTIN TTOU CONT WINCH; $W grep SigIgn /proc/self/status`,
		`$W grep SigIgn /proc/self/status & wait`,
		`env --block-signal=TERM,INT,USR2,CHLD $W grep SigBlk /proc/self/status`,
		`$W cut -d' ' -f5,6 /proc/self/stat | cmp - <(cut -d' ' -f5,6 /proc/self/stat)`,
		// The far end of a pipe sees it close its output while it still runs.
		`rm -f p; mkfifo p; $W sh -c 'exec >&- 5>&-; read x <p' 5>&1 | { cat; echo >p; }`,
		// How its end looks.
		`$W sh -c 'exit 3'`, `$W sh -c 'exit 143'`,
		`exec $W sh -c 'kill -TERM $$'`, `exec $W sh -c 'kill -INT $$'`, `exec $W sh -c 'kill -KILL $$'`,
		`ulimit -c 0; exec $W sh -c 'kill -SEGV $$'`, `ulimit -c 0; exec $W sh -c 'kill -QUIT $$'`,
		`exec $W sh -c 'kill -USR1 $$'`, `exec $W sh -c 'kill -40 $$'`,
		`$W yes | head -1; echo ${PIPESTATUS[0]}`,
	} {
		if testproc.Portable && notPortable.MatchString(line) {
			continue
		}
		outcome := func(wrapper string) string {
			p := s.start(exec.Command(bash, "-c", "W="+wrapper+"; "+line))
			p.CloseInput()
			return fmt.Sprintf("%q, %v", p.Rest(), p.End())
		}
		if want, got := outcome(env), outcome("'"+rwguard+" write f --'"); got != want {
			t.Errorf("%s\nenv:     %s\nrwguard: %s", line, want, got)
		}
	}
}

func TestCommandThatCannotRunIsNamedAndReleasesTheLock(t *testing.T) {
	atEachSite(t, func(t *testing.T, s site) {
		_, said := s.wantStatus(exitCannotExecute, exec.Command(rwguard, "write", "f", "--", "./f"))
		if strings.TrimSpace(said) != "rwguard: cannot run './f': permission denied" {
			t.Fatal(said)
		}
		s.wantFree()
	})
}
