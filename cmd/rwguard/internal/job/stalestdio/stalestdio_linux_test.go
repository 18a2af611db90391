//go:build amd64 && !android && !portable

package stalestdio

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/perm"
	"github.com/rwguard/rwguard/internal/testproc"
)

func TestMain(m *testing.M) {
	testproc.Play(testproc.Roles{"blind": blindRole})
	os.Exit(m.Run())
}

// blindRole follows a descriptor on a file that it has deleted, while every fstat fails.
func blindRole(args []string) error {
	log, err := os.OpenFile(args[0], os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	if err := os.Remove(args[0]); err != nil {
		return err
	}
	if err := testproc.Answer(unix.SYS_FSTAT, testproc.AnyArgument, unix.EIO); err != nil {
		return err
	}
	ofOther := follow(int(log.Fd()), "output", []string{args[0] + ".other"}, perm.DefaultMode)
	ofLog := follow(int(log.Fd()), "output", args, perm.DefaultMode)
	_, err = fmt.Println(ofOther, errors.Is(ofLog, unix.EIO))
	return err
}

func TestFailedStatIsReportedOnlyForALockedFile(t *testing.T) {
	p := testproc.Start(t, testproc.Command("blind", filepath.Join(testproc.TempDir(t), "log")))
	p.Expect("<nil> true")
	p.Finish()
}
