//go:build linux && !android

package chaos

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/rwguard/rwguard/internal/testproc"
)

const (
	roundsAtOnce = 4
	leastRounds  = 12
	jobsInARound = 4

	entered = "entered" // what a job says once it has the lock
)

// TestChaosOfFeatures plays short rounds, so that a fault comes with the few command lines that made it.
func TestChaosOfFeatures(t *testing.T) {
	testproc.Tool(t, "bash")
	command := rwguard(t)
	containers := newContainers(t, 2)
	root := t.TempDir()

	var rounds atomic.Uint64
	var running sync.WaitGroup
	began := time.Now()
	for range roundsAtOnce {
		running.Go(func() {
			for !t.Failed() && (time.Since(began) < *leastTime || rounds.Load() < leastRounds) {
				number := rounds.Add(1)
				r := &round{dir: filepath.Join(root, fmt.Sprint(number)), rwguard: command, containers: containers}
				r.draw(newDice(*seed, number))
				err := r.play()
				if err != nil {
					t.Errorf("after %v, in round %d: %v\n%v", time.Since(began).Round(time.Millisecond), number, err, r)
				}
				r.remove()
			}
		})
	}
	running.Wait()
	t.Logf("seed %d, %v, %d IPC namespaces: %d rounds of %d jobs", *seed, time.Since(began).Round(time.Second), len(containers), rounds.Load(), jobsInARound)
}

// A round is a few jobs that run at once in a directory of their own.
type round struct {
	dir, rwguard string
	containers   []container
	plans        []*plan
	succeeded    map[*plan]bool // the outer rwguard has exited with 0
}

func (r *round) draw(random dice) {
	for i := range jobsInARound {
		r.plans = append(r.plans, drawPlan(random, fmt.Sprint("job", i), r.containers))
	}
}

func (r *round) play() error {
	if err := r.makeFiles(); err != nil {
		return err
	}
	if err := r.runJobs(); err != nil {
		return err
	}
	visits, err := r.visits()
	if err != nil {
		return err
	}
	return errors.Join(r.wantNoOverlap(visits), r.wantNoLostUpdate(visits), r.clearUp(), r.wantNothingLeft())
}

func (r *round) makeFiles() error {
	return errors.Join(
		os.Mkdir(r.dir, 0o777),
		os.WriteFile(filepath.Join(r.dir, "work"), []byte(workScript), 0o666),
		os.WriteFile(filepath.Join(r.dir, "log"), nil, 0o666),
		os.WriteFile(filepath.Join(r.dir, dataName), contents, 0o666),
		os.WriteFile(filepath.Join(r.dir, otherName), contents, 0o666),
		os.Link(filepath.Join(r.dir, dataName), filepath.Join(r.dir, linkName)),
	)
}

func (r *round) runJobs() error {
	succeeded := make([]bool, len(r.plans))
	faults := make([]error, len(r.plans))
	var running sync.WaitGroup
	for i, p := range r.plans {
		running.Go(func() { succeeded[i], faults[i] = r.runJob(p) })
	}
	running.Wait()
	r.succeeded = make(map[*plan]bool)
	for i, p := range r.plans {
		r.succeeded[p] = succeeded[i]
	}
	return errors.Join(faults...)
}

// runJob returns when the last of the job's processes has ended.
func (r *round) runJob(p *plan) (succeeded bool, err error) {
	time.Sleep(p.delay)
	j, err := r.start(p.queue, p.script())
	if err != nil {
		return false, err
	}
	var said string
	select {
	case said = <-j.first:
	case <-time.After(hang):
		j.signalAll(syscall.SIGKILL)
		said = "(it waits for ever)"
	}
	if said != entered+"\n" {
		return false, j.finish("it has not entered: " + said)
	}
	var allowed []ending
	if p.signal != 0 {
		time.Sleep(p.killAfter)
		j.Process.Signal(p.signal) // it may have ended already
		allowed = append(allowed, killedBy(p.signal))
	}
	err = j.finish("", allowed...)
	return j.ProcessState.Success(), err
}

func (r *round) start(q queue, script string) (*job, error) {
	cmd := exec.Command("bash", "-c", script)
	cmd.Dir = r.dir
	cmd.Env = append(os.Environ(), "RWGUARD="+r.rwguard, "RWGUARD_BACKEND="+q.backend, "LC_ALL=C")
	return q.container.start(cmd)
}

// clearUp sends one more user after each job that may not have unlocked. The others must leave nothing by themselves.
func (r *round) clearUp() (faults error) {
	for _, p := range r.plans {
		if p.signal == 0 && p.ending != "--keep" {
			continue
		}
		for _, c := range p.outer.claims {
			script := fmt.Sprintf(`"$RWGUARD" write %s -- true`, c.name)
			if c.verb == update {
				script = fmt.Sprintf(`"$RWGUARD" update --if-changed %s -- cat`, c.name)
			}
			faults = errors.Join(faults, r.run(p.queue, script))
		}
	}
	lastUser := fmt.Sprintf(`"$RWGUARD" write --remove %s -- true`, lockName)
	return errors.Join(faults, r.run(r.plans[0].queue, lastUser))
}

func (r *round) run(q queue, script string) error {
	j, err := r.start(q, script)
	if err != nil {
		return err
	}
	return j.finish("")
}

// remove also takes away the sets that a round leaves if it fails.
func (r *round) remove() {
	for _, c := range r.containers {
		for _, name := range allNames {
			c.removeSet(filepath.Join(r.dir, name))
		}
	}
	os.RemoveAll(r.dir) // what stays is reported with the test's directory
}

func (r *round) String() (text string) {
	for _, p := range r.plans {
		text += p.String() + "\n"
	}
	log, _ := r.lines("log") // an error is among the round's faults
	return text + fmt.Sprint("log: ", log)
}
