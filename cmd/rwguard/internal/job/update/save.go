package update

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strconv"

	"github.com/rwguard/rwguard/internal/fspath"
)

// draft keeps the old file in its directory under a name of the caller's own, and
// returns the path. The last copy stays until the file has really been replaced.
func (v versions) draft(ctx context.Context) (path string, err error) {
	// An earlier save is worth more than a file that has been truncated.
	if now, err := digestOf(ctx, v.old); err != nil || now != v.start {
		return "", cmp.Or(err, errors.New("they were overwritten while the filter ran"))
	}
	path = v.target.SideFile("emptied-" + strconv.Itoa(os.Geteuid()))
	_ = os.Remove(path) // a leftover, which would stop both ways of making it, and they report that
	linked := v.link(path)
	if linked {
		return path, nil
	}
	if err := v.copy(ctx, path); err != nil {
		_ = os.Remove(path) // or else the next draft does
		return "", err
	}
	return path, nil
}

// publish gives a draft its lasting name if it can, and returns where it is. Whatever
// had the name is replaced and never opened, so a symlink there leads nowhere.
func publish(p *fspath.Resolved, draft string) (path string, overEarlier bool) {
	path = p.SideFile("emptied")
	_, err := fspath.StatLink(path)
	overEarlier = !fspath.IsGone(err) // in doubt, warn
	if err := os.Rename(draft, path); err != nil {
		return draft, false
	}
	return path, overEarlier
}

// withoutPath keeps the name of a draft, which means nothing to the user, out of err.
func withoutPath(err error) error {
	if pathErr, ok := err.(*fs.PathError); ok {
		return pathErr.Err
	}
	return err
}

// link needs no space, and keeps the owner and every right as they are. After any error, copy serves.
func (v versions) link(path string) bool {
	// Only Linux tells that a descriptor of the old file has lost its name while
	// the file has another. And SMB must delete the old file while it is open.
	if runtime.GOOS != "linux" || v.target.SMB || !v.mayRemoveLink() {
		return false
	}
	info, err := os.Lstat(v.target.Real)
	if err != nil || !os.SameFile(v.oldInfo, info) {
		return false // the filter has taken the file's name
	}
	err = os.Link(v.target.Real, path)
	return err == nil
}

// mayRemoveLink is false for another user's file in a sticky directory, where a link to it would be that user's too.
func (v versions) mayRemoveLink() bool {
	dir, dirErr := fspath.StatPath(v.target.Dir)
	file, fileErr := fspath.StatPath(v.target.Real)
	if dirErr != nil || fileErr != nil {
		return false
	}
	return dir.Owner.Mode&fs.ModeSticky == 0 || slices.Contains([]int{0, dir.Owner.UID, file.Owner.UID}, os.Geteuid())
}

// copy serves where a link does not, or the filter has taken the file's name.
func (v versions) copy(ctx context.Context, path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	err = copyContents(ctx, f, v.old)
	_ = v.rights.GiveTo(f) // or else it stays private
	syncErr := f.Sync()
	closeErr := f.Close()
	return cmp.Or(err, syncErr, closeErr)
}
