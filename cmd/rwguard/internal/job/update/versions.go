package update

import (
	"context"
	"hash/maphash"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/rwguard/rwguard/internal/atomicfile"
	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/fspath"
)

// A digest stands for contents of any size. Timestamps could not: they repeat,
// and touch sets them. The seed is random, so no input is made to collide.
type digest struct {
	size int64
	sum  uint64
}

var seed = maphash.MakeSeed()

type digester struct {
	size int64
	hash maphash.Hash
}

func newDigester() *digester {
	d := new(digester)
	d.hash.SetSeed(seed)
	return d
}

func (d *digester) Write(data []byte) (int, error) {
	d.size += int64(len(data))
	return d.hash.Write(data)
}

func (d *digester) digest() digest { return digest{d.size, d.hash.Sum64()} }

func digestOf(ctx context.Context, f io.ReaderAt) (digest, error) {
	d := newDigester()
	err := copyContents(ctx, d, f)
	return d.digest(), err
}

// versions is what is known of a file once its filter has succeeded.
type versions struct {
	target        *fspath.Resolved
	old           io.ReaderAt
	oldInfo       fs.FileInfo       // nil if it was missing
	rights        atomicfile.Rights // of old, at the start
	start, output digest
	unread        bool // the filter read none of its input
}

// A finding is what the filter has done to the file itself.
type finding struct {
	holdsOutput bool
	// rewritten is set if it holds the old bytes and not the output, but has been
	// written anew: the sign of an edit in place that found nothing to change.
	rewritten bool
}

// check returns ErrChanged if the file now has contents that are neither those
// of the start nor the output.
func (v versions) check(ctx context.Context) (finding, error) {
	v.target.Refresh()
	found := finding{holdsOutput: true}
	var last fs.FileInfo
	// The two part ways if the filter replaces a symlink, as sed -i does.
	for _, path := range []string{v.target.Anchored, v.target.Real} {
		info, err := os.Stat(path)
		switch {
		case err != nil && !fspath.IsGone(err):
			return finding{}, err
		case err != nil, !info.Mode().IsRegular():
			found.holdsOutput = false
			continue
		case os.SameFile(info, last):
			continue
		}
		now, err := v.digestAt(ctx, path, info)
		if err != nil {
			return finding{}, err
		}
		if now.size > 0 && now != v.start && now != v.output {
			return finding{}, ErrChanged
		}
		if now != v.output {
			found.holdsOutput = false
			found.rewritten = found.rewritten || now.size > 0 && v.isNewer(info)
		}
		last = info
	}
	return found, nil
}

// hasOldContents reports whether the file holds the bytes of the start. It needs no open v.old.
func (v versions) hasOldContents() (bool, error) {
	v.target.Refresh()
	info, err := os.Stat(v.target.Anchored)
	if err != nil || !info.Mode().IsRegular() || info.Size() != v.start.size {
		return false, errno.FaultOnly(err)
	}
	if !v.isNewer(info) {
		return true, nil
	}
	now, err := digestOfPath(context.Background(), v.target.Anchored)
	return err == nil && now == v.start, errno.FaultOnly(err)
}

// isNewer reports whether info is of another file than the old one, or has another mtime.
func (v versions) isNewer(info fs.FileInfo) bool {
	return !os.SameFile(v.oldInfo, info) || !info.ModTime().Equal(v.oldInfo.ModTime())
}

// latestRights returns the old file's rights, with any change made while the filter ran.
func (v versions) latestRights() (atomicfile.Rights, error) {
	info, err := os.Stat(v.target.Real)
	if err != nil || !os.SameFile(v.oldInfo, info) {
		return v.rights, errno.FaultOnly(err)
	}
	return rightsAt(v.target)
}

// rightsAt returns none for a missing file.
func rightsAt(p *fspath.Resolved) (atomicfile.Rights, error) {
	st, err := fspath.StatPath(p.Real)
	if err != nil {
		return atomicfile.Rights{}, errno.FaultOnly(err)
	}
	return atomicfile.RightsOf(p.Real, st.Owner)
}

func (v versions) digestAt(ctx context.Context, path string, info fs.FileInfo) (digest, error) {
	if os.SameFile(v.oldInfo, info) { // chmod may have closed it to us, and SMB refuses a second descriptor
		return digestOf(ctx, v.old)
	}
	return digestOfPath(ctx, path)
}

func digestOfPath(ctx context.Context, path string) (digest, error) {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return digest{}, err
	}
	defer f.Close() // nothing is written through it
	return digestOf(ctx, f)
}
