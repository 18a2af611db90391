package procfs

import (
	"reflect"
	"slices"
	"testing"
	"time"
)

func TestMountTableIsReadRowByRow(t *testing.T) {
	const table = "3 1 254:0 / / rw - ext4 /dev/vda rw\n" +
		"4 3 0:46 /x /a\\040-\\040b rw shared:1 master:2 - nfs4 server:/ rw,vers=4.2\n" +
		"5 3 0:47 / /no-source rw - tmpfs  rw,size=4k\n" +
		"6 3 none / /bad-device rw - tmpfs none rw\n" +
		"7 3 0:48 / /cut-short"
	want := []Mount{
		{Device{254, 0}, "ext4", []string{"rw"}, "3", "/"},
		{Device{0, 46}, "nfs4", []string{"rw", "vers=4.2"}, "4", `/a\040-\040b`},
		{Device{0, 47}, "tmpfs", []string{"rw", "size=4k"}, "5", "/no-source"},
	}
	if got := slices.Collect(parseMounts(table)); !reflect.DeepEqual(got, want) {
		t.Errorf("%+v", got)
	}
}

func TestLeaseIsFoundWhereNamesHaveUnicodeSpaces(t *testing.T) {
	for _, name := range []string{"/a\u00a0b", "/a\u3000b", "/a\u3000"} {
		table := "31 3 0:46 " + name + " /mnt" + name + " rw - nfs4 server:/ rw,vers=4.2\n"
		stats := "device server:/ mounted on /mnt" + name + " with fstype nfs4 statvers=1.1\n\tnfsv4:\tbm0=0xfd,lease_time=90\n"
		m, ok := findMount(table, "31")
		if lease := parseLease(stats, m.point); !ok || lease != 90*time.Second {
			t.Errorf("%q: %+v has the lease %v", name, m, lease)
		}
	}
}
