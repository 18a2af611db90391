//go:build !android

package rwfile

import (
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strconv"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/ipc"
)

var (
	chaosTime  = flag.Duration("chaos.time", 3*time.Second, "run the chaos test for at least this long")
	chaosKills = flag.Int("chaos.kills", 40, "and until it has killed this many processes")
	chaosSeed  = flag.Uint64("chaos.seed", 1, "the seed of its random choices")
)

const (
	chaosProcesses = 32
	entrySize      = 8 // of the journal, whose nth entry is n
)

// TestChaos has processes on both backends read, write, try and time out, while
// some are killed and the set is removed.
func TestChaos(t *testing.T) {
	path := newPath(t)
	writeFile(t, path+".journal", "")
	random := rand.New(rand.NewPCG(*chaosSeed, 0))
	start := func() *testproc.Proc {
		k := []kind{sysv, auto, flocked}[random.IntN(3)]
		return testproc.Start(t, testproc.Command("chaos", string(k), path, fmt.Sprint(random.Uint64())))
	}
	var workers [chaosProcesses]*testproc.Proc
	for i := range workers {
		workers[i] = start()
	}

	began, kills, removals := time.Now(), 0, 0
	for ; time.Since(began) < *chaosTime || kills < *chaosKills; kills++ {
		time.Sleep(time.Duration(random.IntN(30)) * time.Millisecond)
		victim := random.IntN(len(workers))
		w := workers[victim]
		w.Expect("working") // to kill one that is still starting would test nothing
		w.Kill()
		if status := w.End().Sys().(syscall.WaitStatus); !status.Signaled() || w.Errors() != "" {
			t.Fatalf("after %d kills a worker failed: %v: %s", kills, w.End(), w.Errors())
		}
		workers[victim] = start()
		if status, err := setStatus(t, path); err == nil && random.IntN(10) == 0 {
			if set, err := ipc.OpenSet(status.Key, setSize); err == nil && set.Remove() == nil {
				removals++
			}
		}
	}
	for _, w := range workers {
		w.CloseInput()
	}
	for _, w := range workers {
		w.Finish()
	}

	journal, err := os.ReadFile(path + ".journal")
	check(t, err)
	writes := len(journal) / entrySize
	for i := range writes {
		if n := binary.BigEndian.Uint64(journal[i*entrySize:]); n != uint64(i) {
			t.Fatalf("an update was lost: entry %d is %d", i, n)
		}
	}
	if writes < kills {
		t.Fatalf("only %d writes", writes)
	}
	spawn(t, sysv, path).WantFree(write)
	t.Logf("seed %d: %v, %d kills, %d removals of the set, %d writes", *chaosSeed, time.Since(began).Round(time.Second), kills, removals, writes)
}

func chaosRole(args []string) error {
	seed, _ := strconv.ParseUint(args[2], 10, 64)
	random := rand.New(rand.NewPCG(seed, 0))
	journal, err := os.OpenFile(args[1]+".journal", os.O_RDWR|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	running, stop := context.WithCancel(context.Background())
	go func() {
		io.Copy(io.Discard, os.Stdin)
		stop()
	}()
	fmt.Println("working")
	for running.Err() == nil && err == nil {
		var m *Mutex
		if m, err = Open(args[1], kind(args[0]).options()...); err != nil {
			return err
		}
		for i := random.IntN(20); i >= 0 && err == nil; i-- {
			err = chaosStep(m, journal, random)
		}
		err = errors.Join(err, m.Close())
	}
	return err
}

func chaosStep(m *Mutex, journal *os.File, random *rand.Rand) error {
	pause := func(most time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
	side := read
	if random.IntN(3) == 0 {
		side = write
	}
	timeout, tolerated := testproc.Patience/2, ErrBusy // a wait this long is a hang
	how := random.IntN(4)
	if how == 0 {
		timeout, tolerated = pause(5*time.Millisecond), context.DeadlineExceeded
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	var unlock func() error
	var err error
	if how == 1 {
		unlock, err = locker{m}.Try(side)
	} else {
		unlock, err = locker{m}.Lock(ctx, side)
	}
	if how < 2 && errors.Is(err, tolerated) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(visitJournal(journal, side == write, pause(300*time.Microsecond)), unlock())
}

// visitJournal detects overlap with a record lock that it never waits for. The
// kernel drops a killed process's record locks before its flocks, so a death
// raises no false alarm.
func visitJournal(journal *os.File, writing bool, stay time.Duration) error {
	claim := unix.Flock_t{Type: unix.F_RDLCK}
	if writing {
		claim.Type = unix.F_WRLCK
	}
	if err := unix.FcntlFlock(journal.Fd(), unix.F_SETLK, &claim); err != nil {
		return fmt.Errorf("overlap (writing: %v): %w", writing, err)
	}
	size, err := journal.Seek(0, io.SeekEnd)
	time.Sleep(stay)
	if writing && err == nil {
		_, err = journal.Write(binary.BigEndian.AppendUint64(nil, uint64(size/entrySize)))
	}
	return errors.Join(err, unix.FcntlFlock(journal.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_UNLCK}))
}
