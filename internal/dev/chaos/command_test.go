//go:build linux && !android

package chaos

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/rwguard/rwguard/rwfile"
)

// A fate is what is done to one run of rwguard.
type fate int

const (
	patient       fate = iota // it waits as long as it takes, and may be suspended meanwhile
	impatient                 // it may find the lock busy
	killedEarly               // the wrapper, at any time from its start
	wrapperKilled             // in mid-hold
	commandKilled             // in mid-hold
	paused                    // Ctrl-Z at any time, and then fg
)

func (w *world) runCommands(ctx context.Context, random dice) (err error) {
	for ctx.Err() == nil && err == nil {
		err = w.runCommand(random, pick(random, patient, patient, patient, impatient, killedEarly, wrapperKilled, commandKilled, paused))
	}
	return err
}

func (w *world) runCommand(random dice, f fate) error {
	q, sig := w.anyQueue(random), pick(random, syscall.SIGTERM, syscall.SIGKILL)
	r, err := w.anyRequest(random)
	if err != nil {
		return err
	}
	var allowed []ending
	switch f {
	case impatient:
		r.Patience, allowed = pick(random, "-n", "-w0.005", "-w0.05"), []ending{busy}
	case killedEarly, wrapperKilled, commandKilled:
		if allowed = []ending{killedBy(sig)}; r.Way != byCommand && r.Way != byUpdate {
			allowed = append(allowed, reported(sig))
		}
	}
	cmd := r.command()
	cmd.Env = append(cmd.Env, "RWGUARD_BACKEND="+q.backend)
	j, err := q.container.start(cmd)
	if err != nil {
		return err
	}
	j.script = r.Way.usesDescriptor()
	killWrapper, stay := func() { j.Process.Signal(sig) }, commandStay
	if j.script {
		// Its rwguard comes and goes, also to upgrade and to downgrade.
		killWrapper, stay = func() { j.signalAll(sig) }, 10*commandStay
	}

	switch f {
	case patient:
		w.waiters.add(j, q)
	case killedEarly:
		random.sleep(100 * time.Millisecond)
		killWrapper()
	case paused:
		j.input.Close()
		random.sleep(100 * time.Millisecond)
		pause(j, random)
	}
	command, said := awaitEntry(j, r)
	w.waiters.remove(j)
	j.input.Close()
	kills := &w.wrapperKills
	if command != nil {
		defer command.Release()
		random.sleep(stay)
		switch f {
		case wrapperKilled:
			killWrapper()
		case commandKilled:
			command.Signal(sig)
			kills = &w.commandKills
		}
	}
	err = j.finish(said, allowed...)
	if status := j.ProcessState.Sys().(syscall.WaitStatus); killedBy(sig)(status) || reported(sig)(status) {
		kills.Add(1)
	}
	return err
}

// awaitEntry returns the job's command once it runs, or else what the job said.
func awaitEntry(j *job, r request) (command *os.Process, said string) {
	select {
	case said = <-j.first:
	case <-time.After(hang):
		defer j.signalAll(syscall.SIGKILL)
		return nil, fmt.Sprintf("(it waits for ever; stopped: %v; %s)", j.stopped(), progress(r.Path, r.WritesBefore))
	}
	var pid int
	if _, err := fmt.Sscanf(said, inside, &pid); err != nil {
		return nil, said
	}
	command, _ = os.FindProcess(pid) // cannot fail on Unix
	return command, ""
}

// pause may catch the job as it is granted the lock, or inside, so it asks
// nothing of the others. It goes on continuing the job, which may stop late.
func pause(j *job, random dice) {
	j.signalAll(syscall.SIGTSTP)
	for deadline := time.Now().Add(hang); time.Now().Before(deadline); j.signalAll(syscall.SIGCONT) {
		select {
		case <-j.ended:
			return
		case <-time.After(random.upTo(20 * time.Millisecond)):
		}
	}
}

// waiters are the patient jobs whose commands have not started work.
type waiters struct {
	mu   sync.Mutex
	jobs map[*job]queue
}

func (ws *waiters) add(j *job, q queue) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if ws.jobs == nil {
		ws.jobs = make(map[*job]queue)
	}
	ws.jobs[j] = q
}

func (ws *waiters) remove(j *job) {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	delete(ws.jobs, j)
}

func (ws *waiters) signal(sig syscall.Signal, chosen func(*job) bool) map[*job]queue {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	jobs := maps.Clone(ws.jobs)
	maps.DeleteFunc(jobs, func(j *job, _ queue) bool { return !chosen(j) })
	for j := range jobs {
		j.signalAll(sig)
	}
	return jobs
}

func (w *world) suspendWaiters(ctx context.Context, random dice) (err error) {
	for ; ctx.Err() == nil && err == nil; random.sleep(500 * time.Millisecond) {
		err = w.suspendOnce(random)
	}
	return err
}

// suspendOnce presses Ctrl-Z on all waiters, and checks that their queues still move.
func (w *world) suspendOnce(random dice) error {
	ctx, cancel := context.WithTimeout(context.Background(), hang)
	defer cancel()
	// While we hold the lock, whoever has not started work is sure to be waiting.
	g, err := rwfile.Lock(ctx, w.path, rwfile.WithBackend(rwfile.Flock))
	if err != nil {
		return err
	}
	random.sleep(20 * time.Millisecond)
	suspended := w.waiters.signal(syscall.SIGTSTP, func(j *job) bool { return j.waiter() != 0 })
	defer w.waiters.signal(syscall.SIGCONT, func(j *job) bool { _, ok := suspended[j]; return ok })
	for j := range suspended {
		for ; !j.stopped() && err == nil; time.Sleep(time.Millisecond) {
			if ctx.Err() != nil {
				err = fmt.Errorf("%q does not stop", j.Args[1:])
			}
		}
	}
	// The drop-in may go on with a file that is gone. It is then a holder, for whom others may wait.
	w.waiters.signal(syscall.SIGCONT, (*job).holdsOldFile)
	if err := errors.Join(err, g.Unlock()); err != nil {
		return err
	}

	results := make(chan error)
	for _, q := range suspended {
		go func() { results <- w.passThrough(q, fmt.Sprint("-w", hang*2/3)) }()
	}
	for range suspended {
		err = errors.Join(err, <-results)
	}
	if err != nil {
		return fmt.Errorf("beside %d suspended waiters: %w", len(suspended), err)
	}
	w.suspensions.Add(int64(len(suspended)))
	return nil
}

// passThrough takes the write lock by way of q.
func (w *world) passThrough(q queue, patience string) error {
	j, err := q.container.start(exec.Command(w.rwguard, "write", patience, "--backend", q.backend, w.path, "--", "true"))
	if err != nil {
		return err
	}
	return j.finish("")
}
