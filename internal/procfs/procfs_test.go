package procfs

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

var rows = map[string]Lock{
	"1: FLOCK  ADVISORY  WRITE 812 fe:00:1234 0 EOF\n":      {812, true, false, Device{0xfe, 0}, 1234},
	"1:  -> FLOCK  ADVISORY  READ 9 103:1a:5 0 EOF\n":       {9, false, true, Device{0x103, 0x1a}, 5},
	"lock:\t1: FLOCK  ADVISORY  READ 0 00:2e:77 0 EOF\n":    {0, false, false, Device{0, 0x2e}, 77},
	"2: POSIX  ADVISORY  WRITE 812 fe:00:1234 0 EOF\n":      {},
	"3: FLOCK  ADVISORY  WRITE 812 <none>:0 0 EOF\n":        {},
	"4: OFDLCK ADVISORY  READ -1 fe:00:1234 100 200\n":      {},
	"5: LEASE  ACTIVE    READ 812 fe:00:1234 0 EOF\n":       {},
	"6: FLOCK  ADVISORY  WRITE 1 0:0:99999999999999999999 ": {},
}

func TestParseLock(t *testing.T) {
	for row, want := range rows {
		if got, ok := parseLock(row); ok != (want != Lock{}) || ok && got != want {
			t.Errorf("%q: %+v, %v", row, got, ok)
		}
	}
}

// FuzzLocks checks that what is accepted reads back the same when printed as the kernel would.
func FuzzLocks(f *testing.F) {
	for row := range rows {
		f.Add(row)
	}
	f.Fuzz(func(t *testing.T, row string) {
		if l, ok := parseLock(row); ok {
			if again, ok := parseLock(l.row()); !ok || again != l {
				t.Fatalf("%+v became %+v", l, again)
			}
		}
	})
}

func (l Lock) row() string {
	arrow, mode := map[bool]string{true: "-> "}[l.Waiting], map[bool]string{false: "READ", true: "WRITE"}[l.Exclusive]
	return fmt.Sprintf("1: %sFLOCK  ADVISORY  %s %d %02x:%02x:%d 0 EOF\n", arrow, mode, l.PID, l.Device.Major, l.Device.Minor, l.Inode)
}

const fdinfo = "pos:\t1509949441\nflags:\t02104000\nmnt_id:\t31\nino:\t77\n" +
	"lock:\t1: POSIX  ADVISORY  WRITE 5 00:2e:77 0 EOF\nlock:\t2: FLOCK  ADVISORY  WRITE 5 00:2e:77 0 EOF\n"

const mountinfo = "3 1 254:0 / / rw - ext4 /dev/vda rw\n31 3 0:46 / /mnt/a\\040b rw shared:1 - nfs4 server:/ rw,vers=4.2,local_lock=flock\n"

func TestParseDescriptorAndItsMount(t *testing.T) {
	if d, ok := parseDescriptor(fdinfo); !ok || d.Offset != 1509949441 || d.Lock != (Lock{5, true, false, Device{0, 46}, 77}) {
		t.Errorf("%+v, %v", d, ok)
	}
	if m, ok := findMount(mountinfo, "31"); !ok || m.Device != (Device{0, 46}) || m.Type != "nfs4" || !slices.Contains(m.Options, "local_lock=flock") {
		t.Errorf("%+v, %v", m, ok)
	}
	for _, id := range []string{"1", ""} {
		if m, ok := findMount(mountinfo, id); ok {
			t.Errorf("%q: %+v", id, m)
		}
	}
}

func FuzzDescriptor(f *testing.F) {
	f.Add(fdinfo, mountinfo)
	f.Add("pos:", " ")
	f.Fuzz(func(t *testing.T, info, mounts string) {
		if _, ok := parseDescriptor(info); ok && !strings.Contains(info, " FLOCK ") {
			t.Fatal("a lock from nowhere")
		}
		if m, ok := findMount(mounts, field(info, "mnt_id:")); ok && !strings.Contains(mounts, strings.Join(m.Options, ",")) {
			t.Fatal("options from nowhere:", m.Options)
		}
	})
}
