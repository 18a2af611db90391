//go:build !android

package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

var statusSamples = flag.Int("status-samples", 6, "how often to ask each way, in each setting, who holds a lock that changes hands")

func init() {
	platformRoles["turns"] = turnsRole
	platformRoles["take-turns"] = takeTurnsRole
	platformRoles["sample"] = sampleRole
}

// Each writer has "writerN" in the command lines of all its processes, and
// appends the digit N to the file "order" whenever it has the lock.
var writerName = regexp.MustCompile(`writer(\d)`)

// A sample is one answer to who holds the lock.
type sample struct {
	Source        string
	Before, After int64 // how many holds had been noted
	Holders       []sampledHolder
}

type sampledHolder struct {
	Command string
	Heir    bool
}

func TestStatusIsTrueWhileWritersTakeTurns(t *testing.T) {
	testproc.NeedHolders(t)
	for _, place := range []string{"here", "namespace"} {
		for _, user := range []string{"same", "other"} {
			t.Run(place+"/"+user, func(t *testing.T) {
				var options []testproc.Option
				if place == "namespace" {
					options = append(options, testproc.Unshared(t, unix.CLONE_NEWPID|unix.CLONE_NEWNS))
				}
				if user == "other" {
					testproc.NeedOtherUsers(t)
				}
				onEachBackend(t, func(t *testing.T) {
					openToAll(t)
					scene := testproc.Start(t, testproc.Command("turns", quick, place, user, strconv.Itoa(*statusSamples)), options...)
					answers := scene.Rest()
					scene.Finish()
					judgeSamples(t, answers)
				})
			})
		}
	}
}

// openToAll lets other users reach the working directory, and lock "f" in it.
func openToAll(t *testing.T) {
	check(t, errors.Join(os.Chmod("..", 0o755), os.Chmod(".", 0o777), os.WriteFile("f", nil, 0o666), os.Chmod("f", 0o666)))
}

func judgeSamples(t *testing.T, answers []string) {
	order, err := os.ReadFile("order")
	check(t, err)
	counts := make(map[string]int)
	for _, answer := range answers {
		var s sample
		check(t, json.Unmarshal([]byte(answer), &s))
		verdict := s.verdict(string(order))
		counts[s.Source+": "+verdict]++
		if verdict != "one" && verdict != "none" {
			t.Errorf("%s, while %s had it: %+v", verdict, s.possible(string(order)), s)
		}
	}
	t.Log(counts)
}

// possible returns the writers that may have held the lock meanwhile. The last may not have noted it yet.
func (s sample) possible(order string) string {
	return order[max(s.Before-1, 0):min(s.After+1, int64(len(order)))]
}

func (s sample) verdict(order string) string {
	var writers []string
	takers := 0
	for _, h := range s.Holders {
		// A process that is ending has no command line.
		if name := writerName.FindStringSubmatch(h.Command); name != nil && !slices.Contains(writers, name[1]) {
			writers = append(writers, name[1])
		}
		if !h.Heir {
			takers++
		}
	}
	switch {
	case len(writers) > 1 || takers > 1:
		return "two writers"
	case len(writers) == 1 && !strings.Contains(s.possible(order), writers[0]):
		return "a waiter"
	case len(s.Holders) == 0:
		return "none"
	}
	return "one"
}

// turnsRole has eight writers take turns, for as long as a sampler runs.
func turnsRole(args []string) error {
	command, place, user, samples := args[0], args[1], args[2], args[3]
	if place == "namespace" {
		if err := unix.Mount("proc", "/proc", "proc", 0, ""); err != nil {
			return err
		}
	}
	if err := errors.Join(os.WriteFile("go-on", nil, 0o644), os.WriteFile("order", nil, 0o644)); err != nil {
		return err
	}
	var writers []*exec.Cmd
	var err error
	for n := 0; n < 8 && err == nil; n++ {
		var writer *exec.Cmd
		writer, err = startWriter(command, n)
		if err == nil {
			writers = append(writers, writer)
		}
	}
	if err == nil {
		sampler := testproc.Command("sample", command, samples)
		sampler.Stdout, sampler.Stderr = os.Stdout, os.Stderr
		if user == "other" {
			testproc.AsUser(2001, 2001)(sampler)
		}
		err = sampler.Run()
	}
	err = errors.Join(err, os.Remove("go-on"))
	for _, writer := range writers {
		err = errors.Join(err, writer.Wait())
	}
	return err
}

func startWriter(command string, n int) (*exec.Cmd, error) {
	const (
		withCommand    = `while [ -e go-on ]; do "$0" write f -- sh -c 'printf $1 >>order' "$0" $1; done`
		withDescriptor = `while [ -e go-on ]; do { "$0" write --fd 9; printf $1 >>order; } 9>>f; done`
	)
	name := fmt.Sprint("writer", n)
	if err := errors.Join(os.Mkdir(name, 0o755), os.Symlink(command, name+"/rwguard")); err != nil {
		return nil, err
	}
	writer := []*exec.Cmd{
		exec.Command("sh", "-ec", withCommand, name+"/rwguard", strconv.Itoa(n)),
		exec.Command("sh", "-ec", withDescriptor, name+"/rwguard", strconv.Itoa(n)),
		testproc.Command("take-turns", name, strconv.Itoa(n)),
	}[n%3]
	writer.Stderr = os.Stderr
	return writer, writer.Start()
}

func takeTurnsRole(args []string) error {
	order, err := os.OpenFile("order", os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	defer order.Close()
	backend := rwfile.SysV
	if os.Getenv("RWGUARD_BACKEND") == "flock" {
		backend = rwfile.Flock
	}
	for unix.Access("go-on", unix.F_OK) == nil {
		g, err := rwfile.Lock(context.Background(), "f", rwfile.WithBackend(backend))
		if err != nil {
			return err
		}
		_, err = order.WriteString(args[1])
		if err := errors.Join(err, g.Unlock()); err != nil {
			return err
		}
	}
	return nil
}

func sampleRole(args []string) error {
	n, err := strconv.Atoi(args[1])
	if err != nil {
		return err
	}
	for range n {
		err := errors.Join(
			printSample("status", func(s *sample) error { return s.askCommand(args[0]) }),
			printSample("Inspect", (*sample).askPackage),
		)
		if err != nil {
			return err
		}
	}
	return nil
}

func printSample(source string, ask func(*sample) error) error {
	s := sample{Source: source}
	var before, after unix.Stat_t
	if err := errors.Join(unix.Stat("order", &before), ask(&s), unix.Stat("order", &after)); err != nil {
		return err
	}
	s.Before, s.After = before.Size, after.Size
	return json.NewEncoder(os.Stdout).Encode(s)
}

func (s *sample) askCommand(command string) error {
	out, err := exec.Command(command, "status", "--json", "f").Output()
	if err != nil {
		return err
	}
	return json.Unmarshal(out, s)
}

func (s *sample) askPackage() error {
	status, err := rwfile.Inspect("f")
	for _, h := range status.Holders {
		s.Holders = append(s.Holders, sampledHolder{strings.Join(h.Command, " "), h.Heir})
	}
	return err
}
