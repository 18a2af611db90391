package signals

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/testproc"
)

func TestMain(m *testing.M) {
	testproc.Play(testproc.Roles{"echo": echoRole, "fault": faultRole, "stop": stopRole, "default": defaultRole, "look": lookRole})
	m.Run()
}

func TestSet(t *testing.T) {
	s := Of(1, 15, 64)
	if got := slices.Collect(s.All()); !slices.Equal(got, []syscall.Signal{1, 15, 64}) || s.Has(0) || s.Has(2) || !s.Has(64) {
		t.Fatal(got)
	}
}

func echoRole([]string) error {
	Catch(Fatal | Stops)
	Wake()
	for fmt.Println(int(Next(-1)), int(Next(0)), int(Next(time.Millisecond))); ; {
		fmt.Println(int(Next(-1)))
	}
}

func TestEverySignalCanBeCaught(t *testing.T) {
	p := testproc.Start(t, testproc.Command("echo"))
	p.Expect("0 0 0")
	for sig := range (Fatal | Stops).All() {
		if os.Getenv("TESTPROC_EMULATOR") != "" && (faults.Has(sig) || sig > unix.SIGSYS) {
			continue // an emulator keeps some for itself
		}
		testproc.Check(t, p.Process.Signal(sig))
		p.Expect(fmt.Sprint(int(sig)))
	}
}

var nowhere *int

func faultRole([]string) error {
	Catch(Fatal)
	defer func() { fmt.Println(recover()) }()
	return fmt.Errorf("read %d", *nowhere)
}

func TestRealFaultIsStillAPanic(t *testing.T) {
	if got := testproc.Start(t, testproc.Command("fault")).Receive(); !strings.Contains(got, "nil pointer") {
		t.Fatal(got)
	}
}

func stopRole([]string) error {
	Catch(Stops)
	fmt.Println(StopIf(unix.SIGTSTP, func() bool { return false }))
	// The portable code cannot raise a stop ahead of the look.
	fmt.Println(testproc.Portable || StopIf(unix.SIGTSTP, func() bool { return unix.Kill(os.Getpid(), unix.SIGCONT) == nil }))
	fmt.Println(StopIf(unix.SIGTSTP, func() bool { return Next(0) == 0 }))
	fmt.Println(int(Next(-1)))
	return nil
}

func TestStopIfStopsOnlyIfWantedAndNotContinued(t *testing.T) {
	cmd := testproc.Command("stop")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // an orphaned group cannot stop
	p := testproc.Start(t, cmd)
	p.Expect("false")
	p.Expect("true")
	testproc.Eventually(t, "it stops", func() bool { return testproc.Stopped(p.PID()) })
	testproc.Check(t, p.Process.Signal(unix.SIGCONT))
	p.Expect("true")
	testproc.Check(t, p.Process.Signal(unix.SIGTSTP)) // caught again
	p.Expect(fmt.Sprint(int(unix.SIGTSTP)))
	p.Finish()
}

func defaultRole([]string) error {
	Catch(Fatal)
	Default(Of(unix.SIGUSR1), func() {})
	fmt.Println("ready")
	_, err := io.Copy(io.Discard, os.Stdin)
	return err
}

func TestDefaultLetsASignalKillThatGoWouldDrop(t *testing.T) {
	p := testproc.Start(t, testproc.Command("default"))
	p.Expect("ready")
	testproc.Check(t, p.Process.Signal(unix.SIGUSR1))
	status := p.End().Sys().(syscall.WaitStatus)
	if testproc.Portable && status.ExitStatus() != 128+int(unix.SIGUSR1) || !testproc.Portable && status.Signal() != unix.SIGUSR1 {
		t.Fatal(p.End(), p.Errors())
	}
}

// lookRole signals its own thread, so that the handler has run before it looks.
func lookRole([]string) error {
	Catch(Stops)
	runtime.LockOSThread()
	raise := func() { _ = unix.Tgkill(os.Getpid(), unix.Gettid(), unix.SIGTSTP) }
	for range 100 {
		raise()
		looked := Next(0)
		raise()
		Wake()
		if first, second := Next(-1), Next(-1); looked != unix.SIGTSTP || first != unix.SIGTSTP || second != 0 {
			return fmt.Errorf("a look gave %d, and a wait %d and %d", looked, first, second)
		}
	}
	return nil
}

func TestNeitherALookNorWakePassesACaughtSignal(t *testing.T) {
	testproc.Start(t, testproc.Command("look")).Finish()
}
