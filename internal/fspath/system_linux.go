//go:build !portable

package fspath

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/rwguard/rwguard/internal/errno"
	"github.com/rwguard/rwguard/internal/procfs"
)

// FindKind returns the kind of file system that an open file is on. One that will not tell is Other.
func FindKind(fd int) (Kind, error) {
	var st unix.Statfs_t
	err := Uninterrupted(func() error { return unix.Fstatfs(fd, &st) })
	return kindOfType(uint32(st.Type)), errno.FaultOnly(err)
}

func findKindAt(path string) (Kind, error) {
	var st unix.Statfs_t
	err := Uninterrupted(func() error { return unix.Statfs(path, &st) })
	return kindOfType(uint32(st.Type)), errno.FaultOnly(err)
}

func kindOfType(magic uint32) Kind {
	switch magic {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.TMPFS_MAGIC:
		return Disk
	case unix.OVERLAYFS_SUPER_MAGIC:
		return Overlay
	case unix.NFS_SUPER_MAGIC, unix.CEPH_SUPER_MAGIC:
		return Network
	case unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return SMB
	case unix.FUSE_SUPER_MAGIC:
		return FUSE
	case unix.V9FS_MAGIC:
		return NineP
	}
	return Other
}

// MayHideLocks reports whether an open file is on FUSE or 9p, whose other users may have
// locks that we know nothing of. It is too slow for the taking of a lock.
func MayHideLocks(fd int) bool {
	// On 9p, statfs may give the type of the server's disk, as it does under QEMU.
	mount, _ := procfs.MountOf(fd) // without /proc, statfs has to do
	kind := KindOf(fd)
	return kind == FUSE || kind == NineP || mount.Type == "9p"
}

// MayHideLocks is that of the file, which may be a mount point, or of its directory if it is missing.
func (r *Resolved) MayHideLocks() bool {
	fd, err := unix.Open(r.Real, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		fd, err = unix.Open(r.Dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	}
	if err != nil {
		return errno.IsFault(err) // for all that we can tell
	}
	defer unix.Close(fd)
	return MayHideLocks(fd)
}

// CachedInode returns the inode number of the file at path without asking a server, which may not answer.
func CachedInode(path string) (inode uint64, ok bool) {
	if !hasStatx {
		return 0, false
	}
	var st unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, unix.AT_STATX_DONT_SYNC, unix.STATX_INO, &st)
	return st.Ino, err == nil
}

// ignoresCase is false in doubt. canonical then tries another spelling, and at worst two
// spellings get two queues, which the flock and the name lock still keep apart.
func ignoresCase(dir string) bool {
	fd, err := unix.Open(dir, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	var st unix.Statfs_t
	if unix.Fstatfs(fd, &st) == nil && (st.Type == unix.MSDOS_SUPER_MAGIC || st.Type == unix.EXFAT_SUPER_MAGIC) {
		return true
	}
	const casefold = 0x40000000 // FS_CASEFOLD_FL
	flags, err := unix.IoctlGetUint32(fd, unix.FS_IOC_GETFLAGS)
	return err == nil && flags&casefold != 0
}

// hasStatx is false where a caller of statx may be killed.
const hasStatx = runtime.GOOS != "android"

// revalidate asks the server for dir's change time. If that has moved, the
// client forgets which entries it has cached.
func revalidate(dir string) {
	if hasStatx {
		err := unix.Statx(unix.AT_FDCWD, dir, unix.AT_STATX_FORCE_SYNC, unix.STATX_BASIC_STATS, new(unix.Statx_t))
		if err == nil {
			return
		}
	}
	// An open goes to the server too. If that fails as well, so do the calls that follow.
	if f, err := os.Open(dir); err == nil {
		f.Close()
	}
}

// Whether the locks of FUSE and 9p get beyond this mount is up to each file system, and we cannot tell.
var errUnknownSharing = errors.New("other hosts and mounts are excluded only if this file system shares its locks")

// HostOnly returns an error if the mount keeps, or may keep, its locks from other hosts.
func (r *Resolved) HostOnly() error {
	kind, err := findKindAt(r.Real) // the file may be a mount point
	if err != nil {
		return fmt.Errorf("cannot tell whether other hosts are excluded: %w", err)
	}
	if r.SMB || kind == SMB {
		return errSMB
	}
	if r.MayHideLocks() {
		return errUnknownSharing
	}
	if !r.Network {
		return nil
	}
	fd, err := unix.Open(r.Dir, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("cannot tell whether other hosts are excluded: %w", err)
	}
	defer unix.Close(fd)
	mount, _ := procfs.MountOf(fd) // without /proc there are no options to warn of
	for _, option := range []string{"nolock", "local_lock=all", "local_lock=flock"} {
		if slices.Contains(mount.Options, option) {
			return fmt.Errorf("other hosts are not excluded: the mount option %s keeps locks on this host", option)
		}
	}
	return nil
}

// ServerHandle returns what the server calls the directory, which is the same on all hosts.
func (r *Resolved) ServerHandle() string {
	if handle, _, err := unix.NameToHandleAt(unix.AT_FDCWD, r.Dir, unix.AT_SYMLINK_FOLLOW); err == nil {
		return string(handle.Bytes())
	}
	var st unix.Statfs_t
	_ = unix.Statfs(r.Dir, &st) // SMB has no handles, but gives the share's serial number; it only breaks a tie
	return fmt.Sprint(st.Fsid.Val[0])
}
