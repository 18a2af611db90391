package update

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime"
	"strconv"
)

// save keeps the old file beside its place, and returns the path. Whatever had that
// name is replaced and never opened, so a symlink there leads nowhere.
func (v versions) save(ctx context.Context) (path string, err error) {
	// An earlier save is worth more than a file that has been truncated.
	if now, err := digestOf(ctx, v.old); err != nil || now != v.start {
		return "", cmp.Or(err, errors.New("they were overwritten while the filter ran"))
	}
	// The earlier save stays until this one is whole.
	path, draft := v.place.Beside("emptied"), v.place.Beside("emptied-"+strconv.Itoa(os.Geteuid()))
	_ = os.Remove(draft) // a leftover, which would stop both ways of making it
	defer os.Remove(draft)
	if !v.link(draft) {
		if err := v.copy(ctx, draft); err != nil {
			return "", err
		}
	}
	if err := os.Rename(draft, path); err != nil {
		return "", errors.Unwrap(err)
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
func (v versions) copy(ctx context.Context, path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	err = copyContents(ctx, f, v.old)
	_ = v.rights.GiveTo(f) // or else it stays private
	return cmp.Or(err, f.Sync(), f.Close())
}
