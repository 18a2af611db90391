//go:build !android && !portable

package ipc

import (
	"fmt"
	"os"
	"strings"
)

// listKeys returns the keys of the sets in this IPC namespace that have
// size semaphores, and that the caller may remove.
func listKeys(size int) ([]Key, error) {
	table, err := os.ReadFile("/proc/sysvipc/sem")
	if err != nil {
		return nil, err
	}
	var keys []Key
	euid := os.Geteuid()
	for row := range strings.Lines(string(table)) {
		var key int32
		var id, mode, count, uid, gid, creator int64
		_, err := fmt.Sscanf(row, "%d %d %o %d %d %d %d", &key, &id, &mode, &count, &uid, &gid, &creator)
		if mine := euid == 0 || euid == int(uid) || euid == int(creator); err == nil && int(count) == size && mine {
			keys = append(keys, Key(key))
		}
	}
	return keys, nil
}
