package status

import (
	"strings"
	"testing"

	"github.com/rwguard/rwguard/internal/filelock"
	"github.com/rwguard/rwguard/internal/inspect"
	"github.com/rwguard/rwguard/internal/testproc"
	"github.com/rwguard/rwguard/rwfile"
)

func TestLockOnANetworkIsNeverCalledFree(t *testing.T) {
	for _, c := range []struct {
		status              rwfile.Status
		report              inspect.Report
		message, text, json string
	}{
		{rwfile.Status{State: rwfile.StateWrite, Elsewhere: true}, inspect.Report{Held: filelock.Exclusive, Elsewhere: true}, ": held for writing on another host", "holder:  on another host", `"elsewhere":true`},
		{rwfile.Status{State: rwfile.StateUnknown}, inspect.Report{}, ": cannot tell who holds it", "holder:  unknown", `"state":"unknown"`},
	} {
		c.status.Waiting = rwfile.Unknown
		report := NewReport("f", c.report)
		json, err := report.JSON()
		testproc.Check(t, err)
		for got, want := range map[string]string{Clause(c.status): c.message, report.Text(): c.text, json: c.json} {
			if !strings.Contains(got, want) {
				t.Errorf("%q lacks %q", got, want)
			}
		}
		if all := Clause(c.status) + report.Text() + json; strings.Contains(all, "free") {
			t.Error(all)
		}
	}
}
