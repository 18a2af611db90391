package flockcmd

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/flockcmd/rangelock"
	"github.com/rwguard/rwguard/cmd/rwguard/internal/timeout"
	"github.com/rwguard/rwguard/internal/display"
)

func TestFlockOptions(t *testing.T) {
	for line, holds := range map[string]func(*job) bool{
		"-snw2.5 -E3 f a -b": func(j *job) bool {
			return j.operation == 's' && j.nonblock && j.timeout == 2500*time.Millisecond && j.conflictExit == 3 &&
				j.path == "f" && slices.Equal(j.command.Args, []string{"a", "-b"})
		},
		"-w 0x.8 9":              func(j *job) bool { return j.timeout == time.Second/2 && j.givenFD && j.fd == 9 },
		"-w 1e12 9":              func(j *job) bool { return j.timeout > 200*365*24*time.Hour },
		"9 a":                    func(j *job) bool { return j.path == "9" && !j.givenFD },
		"--fd 9":                 func(j *job) bool { return j.fd == 9 && len(j.command.Args) == 0 },
		"--fd=9 -s 8":            func(j *job) bool { return j.fd == 9 && j.command.Args[0] == "8" },
		"--fd 9 -n -c a":         func(j *job) bool { return j.command.Shell && j.command.Args[0] == "a" },
		"--st 5 --len=7 --sh 9":  func(j *job) bool { return j.fcntl && j.bytes == rangelock.Range{Start: 5, Length: 7} },
		"--nonblock --fc -- - a": func(j *job) bool { return j.nonblock && j.fcntl && j.path == "-" },
	} {
		if j, err := parse(strings.Fields(line)); err != nil || !holds(j) {
			t.Errorf("%s: %+v, %v", line, j, err)
		}
	}
	for line, want := range map[string]string{
		"--f 9":          "could be --fd or --fcntl",
		"-c a f":         "-c goes after the file",
		"--start -1 9":   "--start '-1': want a whole number",
		"--fd x a":       "--fd 'x'",
		"--fd 9 -c a b":  "one argument",
		"-n-shared 9":    "unknown option",
		"-\x1b 9":        `'-\x1b'`,
		"--verbose=1 9":  "takes no value",
		"--length":       "needs a value",
		"forgot.command": "no command follows",
	} {
		if _, err := parse(strings.Fields(line)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", line, err, want)
		}
	}
}

func FuzzFlockArgs(f *testing.F) {
	for _, line := range []string{"-snw2.5 -E3 f a -b", "--fd 9 -c a", "--st=5 --l 7 -- 9", "-w nan f --command a", "-n- -\xff --= 9"} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		args := strings.Split(line, " ")
		j, err := parse(args)
		if err != nil {
			if text := err.Error(); text != display.Escape(text) {
				t.Fatalf("unescaped: %q", text)
			}
			return
		}
		command := j.command.Args
		switch {
		case !slices.Equal(command, args[len(args)-len(command):]):
			t.Fatalf("the command %q is not the end of the line", command)
		case !j.givenFD && len(command) == 0, j.command.Shell && len(command) != 1, j.close && j.noFork,
			j.timeout < 0 && j.timeout != timeout.Forever, j.conflictExit&^0xff != 0, j.bytes.Start < 0, j.bytes.Length < 0:
			t.Fatalf("%+v", j)
		}
	})
}
