package server

import (
	"os"
	"path/filepath"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// examine says how much room the store has, and whether a copy of its folder would hold the master key too.
func (d Data) examine() (p admin.Place) {
	if d.Database != "" {
		return p
	}
	p.Store = absolute(d.StoreFile())
	info, err := os.Stat(p.Store)
	if err == nil {
		p.StoreBytes = info.Size()
		p.FreeBytes, err = freeBytes(d.Dir)
	}
	if err != nil {
		p.DiskError = err.Error()
	}
	for _, file := range []string{d.KeyFile(), d.defaultKeyFile()} {
		if within, err := filepath.Rel(resolved(d.Dir), resolved(file)); err == nil && filepath.IsLocal(within) && exists(file) {
			p.KeyBesideStore = absolute(file)
		}
	}
	return p
}

func resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return absolute(target)
	}
	return absolute(path)
}
