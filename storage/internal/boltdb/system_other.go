//go:build !linux && !darwin

package boltdb

import (
	"io/fs"
	"os"
)

func freeSpace(string) (bytes int64, known bool) { return 0, false }

func copyOwner(*os.File, fs.FileInfo) error { return nil }
