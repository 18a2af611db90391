package update

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"
)

// save keeps the old file beside its place, and returns the path. Whatever had that
// name is unlinked and never opened, so a symlink there leads nowhere.
func (v versions) save(ctx context.Context) (path string, err error) {
	// An earlier save is worth more than a file that has been truncated.
	if now, err := digestOf(ctx, v.old); err != nil || now != v.start {
		return "", cmp.Or(err, errors.New("they were overwritten while the filter ran"))
	}
	path = v.place.Beside("emptied")
	if err := os.Remove(path); err != nil && !os.IsNotExist(err) {
		return "", err
	}
	if !v.link(path) {
		if err := v.copy(ctx, path); err != nil {
			return "", err
		}
	}
	return path, nil
}

// link needs no space, and keeps the owner and every right as they are.
func (v versions) link(path string) bool {
	// Only Linux tells that a descriptor of the old file has lost its name while
	// the file has another. And SMB must delete the old file while it is open.
	if runtime.GOOS != "linux" || v.place.SMB {
		return false
	}
	info, err := os.Lstat(v.place.Real)
	return err == nil && os.SameFile(v.oldInfo, info) && os.Link(v.place.Real, path) == nil
}

// copy serves where a link does not, or the filter has taken the file's name.
// The copy is for this user alone, who has been able to read the original.
func (v versions) copy(ctx context.Context, path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, v.oldInfo.Mode()&0o600)
	if err != nil {
		return err
	}
	if err = cmp.Or(copyContents(ctx, f, v.old), f.Sync(), f.Close()); err != nil {
		_ = os.Remove(path) // a part would pass for the whole
	}
	return err
}
