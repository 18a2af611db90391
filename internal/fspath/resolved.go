// Package fspath works out what a path names: the directory entry that a lock
// belongs to, the file that is there now, and the kind of file system.
package fspath

import (
	"cmp"
	"encoding/hex"
	"errors"
	"hash/fnv"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/winretry"
)

// ErrMoved means that a path has come to name another directory entry.
var ErrMoved = errors.New("the path keeps changing its meaning")

// DeletedSuffix is what Linux adds to the result of OfDescriptor once that name has been unlinked or renamed over.
const DeletedSuffix = " (deleted)"

// A Name is what a queue belongs to: an entry in a directory, whichever file is
// there at the moment, if any. All spellings of a path have the same Name.
type Name struct {
	Dir  ID
	Base string
}

// String is the name of the lock in package ipc. Other releases depend on it,
// as on Digest and SideFile: see docs/format.md.
func (n Name) String() string {
	return "rwfile:" + strconv.FormatUint(n.Dir.Dev, 10) + ":" + strconv.FormatUint(n.Dir.Ino, 10) + ":" + n.Base
}

// Digest stands for the name where its text would not fit.
func (n Name) Digest() string { return digest(n.String()) }

func digest(text string) string {
	h := fnv.New128a()
	h.Write([]byte(text))
	return hex.EncodeToString(h.Sum(nil))
}

// An Entry is a name with the directory that its side files are in.
type Entry struct {
	Name Name
	Dir  string
}

// SideFile returns the path of the side file with the given role.
func (e Entry) SideFile(role string) string {
	const maxStem = 200 // leaves room for the affixes within the usual 255 bytes
	stem := e.Name.Base
	if len(stem) > maxStem {
		stem = digest(stem)
	}
	return under(strings.TrimSuffix(e.Dir, string(filepath.Separator)), "."+stem+sideFileInfix+role)
}

const sideFileInfix = ".rwguard-"

// CutSideFile returns the path of the file that path is a side file of, or else path.
func CutSideFile(path string) (file string, isSideFile bool) {
	dir, base := filepath.Split(path)
	end := strings.LastIndex(base, sideFileInfix)
	if end < 2 || base[0] != '.' {
		return path, false
	}
	return dir + base[1:end], true
}

// A Resolved is what a path meant when it was looked at.
type Resolved struct {
	Entry
	Anchored string // as given, but independent of the working directory
	Real     string // free of symlinks

	// Spelled is the name before the file system's rules for case are applied.
	// The first format knows only this one.
	Spelled Name
	// Link is the symlink that the path ends in, if any: "sed -i" replaces that.
	Link *Entry
	// Seen is the file that the path led to just before all this was worked out, if any.
	Seen Stat
	// Network is set if other hosts may use the directory.
	Network bool
	// SMB is set if they do so through that protocol.
	SMB bool
}

// Entries returns the entries at which a writer may replace the file.
func (r *Resolved) Entries() []Entry {
	if r.Link == nil {
		return []Entry{r.Entry}
	}
	return []Entry{r.Entry, *r.Link}
}

// Digests returns the digests of all the names that r goes by.
func (r *Resolved) Digests() []string {
	digests := []string{r.Spelled.Digest()}
	for _, e := range r.Entries() {
		if e.Name != r.Spelled {
			digests = append(digests, e.Name.Digest())
		}
	}
	return digests
}

// Refresh makes what other hosts have done to the directory visible, whatever was cached.
func (r *Resolved) Refresh() {
	if r.Network {
		for _, e := range r.Entries() {
			revalidate(e.Dir)
		}
	}
}

// DirMoved reports whether the directory is no longer where Real says, or may not be.
func (r *Resolved) DirMoved() bool {
	dir, err := StatPath(filepath.Dir(r.Real))
	return err != nil || dir.ID != r.Spelled.Dir
}

// Resolve returns what a path that is given now means.
func Resolve(path string) (*Resolved, error) {
	p, err := New(path)
	if err != nil {
		return nil, err
	}
	return p.Resolve()
}

// ResolveAsGiven is [Resolve] for a path that has no symlinks but one of /proc, whose text does not say where it leads.
func ResolveAsGiven(path string) (r *Resolved, err error) {
	r = &Resolved{Anchored: path, Real: path}
	r.Entry, r.Spelled, err = entryOf(path)
	if err != nil {
		return nil, err
	}
	return r, r.noteNetwork()
}

// Resolve returns what the path means now.
func (p *Path) Resolve() (*Resolved, error) {
	if p.Given == "" {
		return nil, syscall.ENOENT
	}
	r := &Resolved{Anchored: p.Anchored()}
	file, dir, plain := walkPlain(r.Anchored)
	if plain {
		r.Seen = file
		r.Real = r.Anchored
		r.Entry, r.Spelled = entryIn(dir.ID, r.Real)
	} else {
		if err := r.followSymlinks(); err != nil {
			return nil, err
		}
	}
	if err := r.noteNetwork(); err != nil {
		return nil, err
	}
	return r, nil
}

// noteNetwork finds out whether other hosts may use the directory.
func (r *Resolved) noteNetwork() error {
	kind, err := findKindAt(r.Dir)
	r.Network = kind.Remote()
	r.SMB = kind == SMB
	if err != nil || r.Network || !r.Seen.Owner.Mode.IsDir() {
		return err
	}
	kind, err = findKindAt(r.Real)
	if kind.Remote() {
		// The top of a mount has its entry on this host alone. All hosts can meet only inside it.
		r.Entry = Entry{Name: Name{Dir: r.Seen.ID, Base: "."}, Dir: r.Real}
		r.Network = true
	}
	return err
}

// followSymlinks is the slow path of Resolve, for a path that is unclean, has symlinks or names nothing.
func (r *Resolved) followSymlinks() (err error) {
	r.Seen, err = StatPath(r.Anchored)
	if errno.IsFault(err) { // and not merely a missing file
		return err
	}
	r.Real, err = realPath(r.Anchored)
	if err != nil {
		return err
	}
	if last := strings.TrimRight(r.Anchored, "/"); last != r.Real {
		r.Link, err = symlinkEntry(last)
	}
	if err != nil {
		return err
	}
	r.Entry, r.Spelled, err = entryOf(r.Real)
	return err
}

// symlinkEntry returns the entry of the symlink at path, or nil if there is none.
func symlinkEntry(path string) (*Entry, error) {
	st, err := StatLink(path)
	if err != nil || st.Owner.Mode&fs.ModeSymlink == 0 {
		return nil, errno.FaultOnly(err)
	}
	e, _, err := entryOf(path)
	if err != nil {
		return nil, errno.FaultOnly(err)
	}
	return &e, nil
}

// LeadsTo reports whether the path still leads to r, by the same way.
// In doubt it does not, and to resolve it again tells why.
func (p *Path) LeadsTo(r *Resolved) bool {
	if p.Anchored() != r.Anchored {
		return false
	}
	real, err := realPath(r.Anchored)
	return err == nil && real == r.Real && !r.DirMoved()
}

func entryOf(path string) (e Entry, spelled Name, err error) {
	dir, _ := filepath.Split(path)
	st, err := StatPath(cmp.Or(dir, "."))
	e, spelled = entryIn(st.ID, path)
	return e, spelled, err
}

func entryIn(dirID ID, path string) (e Entry, spelled Name) {
	dir, base := filepath.Split(path)
	e.Dir = cmp.Or(dir, ".")
	e.Name = Name{Dir: dirID, Base: canonical(e.Dir, base)}
	spelled = Name{Dir: dirID, Base: base}
	if ignoresCaseEverywhere {
		spelled = e.Name
	}
	return e, spelled
}

// realPath is filepath.EvalSymlinks for a path whose last element, or that
// element's target, may be missing.
func realPath(path string) (string, error) {
	const maxLinks = 40 // as many as Linux follows
	for range maxLinks {
		real, err := evalSymlinks(path)
		if err == nil {
			return real, nil
		}
		// The kernel's verdict goes first. It names a loop properly, and we must
		// not follow a link that it would refuse to (fs.protected_symlinks).
		stat := func() (fs.FileInfo, error) { return os.Stat(path) }
		if _, err := winretry.Briefly(stat); err != nil && !IsGone(err) {
			return "", err
		}
		dir, base := filepath.Split(path)
		if !IsGone(err) || base == "" {
			return "", err
		}
		// Something is missing. If that is the last element, or what it links to, go on by hand.
		dir, err = evalSymlinks(dir + ".")
		if err != nil {
			return "", err
		}
		path = filepath.Join(dir, base)
		target, err := os.Readlink(path)
		if errno.IsFault(err) && runtime.GOOS != "windows" { // which has numbers of its own for "no symlink"
			return "", err
		}
		if err != nil {
			return path, nil // no symlink, so this is where the file would be
		}
		path = target
		if !filepath.IsAbs(target) {
			path = under(dir, target)
		}
	}
	return "", errno.ELOOP
}

// IsGone reports whether err says that there is no such file, or no longer.
func IsGone(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, errno.ESTALE)
}

// under is filepath.Join without the cleaning, which gets "link/.." wrong.
func under(dir, path string) string {
	return dir + string(filepath.Separator) + path
}
