//go:build unix

package job

import (
	"fmt"
	"io/fs"
	"syscall"

	"github.com/rwguard/rwguard/cmd/rwguard/internal/cli"
	"github.com/rwguard/rwguard/internal/accounts"
)

func ownership(info fs.FileInfo) string {
	st := info.Sys().(*syscall.Stat_t)
	return fmt.Sprintf("belongs to %s (uid %d, gid %d) and has mode %04o", cli.Escape(accounts.UserName(int(st.Uid))), st.Uid, st.Gid, st.Mode&0o7777)
}
