//go:build unix

package job

import (
	"fmt"
	"io/fs"
	"syscall"

	"github.com/rwguard/rwguard/internal/accounts"
	"github.com/rwguard/rwguard/internal/display"
)

func ownership(info fs.FileInfo) string {
	st := info.Sys().(*syscall.Stat_t)
	return fmt.Sprintf("belongs to %s (uid %d, gid %d) and has mode %04o", display.Escape(accounts.UserName(int(st.Uid))), st.Uid, st.Gid, st.Mode&0o7777)
}
