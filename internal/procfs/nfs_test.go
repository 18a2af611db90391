package procfs

import (
	"fmt"
	"testing"
	"time"
)

func TestLeaseIsThatOfTheMountPoint(t *testing.T) {
	mount := func(point, lease string) string {
		return "device srv:/ mounted on " + point + " with fstype nfs4 statvers=1.1\n\tage:\t7\n\tnfsv4:\tbm0=0xfd,pnfs=not configured" + lease + "\n"
	}
	stats := mount("/a", ",lease_time=90,lease_expired=0") + mount("/a/b", ",lease_time=10,lease_expired=3") +
		mount("/twice", ",lease_time=20") + mount("/twice", ",lease_time=30") + mount("/old", "")
	for point, seconds := range map[string]time.Duration{"/a": 90, "/a/b": 10, "/twice": 20, "/old": 0, "/none": 0} {
		if got := parseLease(stats, point); got != seconds*time.Second {
			t.Errorf("%s: %v", point, got)
		}
	}
}

func TestLeaseTellsMountPointsApartByTheirSpaces(t *testing.T) {
	points := []string{"/a", "/a\u00a0", "/a\u3000", `/a\040`, "/a\u00a0b", "/a\u3000b", `/a\040b`}
	var table, stats string
	for i, point := range points {
		table += fmt.Sprintf("%d 3 0:46 / %s rw - nfs4 srv:%[2]s rw,vers=4.2\n", i, point)
		stats += fmt.Sprintf("device srv:%s mounted on %[1]s with fstype nfs4 statvers=1.1\n", point)
		stats += fmt.Sprintf("\tnfsv4:\tbm0=0xfd,lease_time=%d,lease_expired=0\n", 10+i)
	}
	for i, point := range points {
		mount, _ := findMount(table, fmt.Sprint(i))
		if got := parseLease(stats, mount.point); got != time.Duration(10+i)*time.Second {
			t.Errorf("%q: %v", point, got)
		}
	}
}
