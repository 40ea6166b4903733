//go:build linux || darwin

package boltdb

import (
	"io/fs"
	"os"
	"syscall"
)

// freeSpace returns the bytes that can still be written in a folder.
func freeSpace(dir string) (bytes int64, known bool) {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(dir, &disk); err != nil {
		return 0, false
	}
	return int64(disk.Bavail) * int64(disk.Bsize), true //nolint:gosec,unconvert // The types differ between systems.
}

// copyOwner gives a file to the owner of another, as when root acts for the service's user.
func copyOwner(to *os.File, from fs.FileInfo) error {
	owner, ok := from.Sys().(*syscall.Stat_t)
	if !ok || int(owner.Uid) == os.Geteuid() {
		return nil
	}
	return to.Chown(int(owner.Uid), int(owner.Gid))
}
