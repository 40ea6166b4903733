package cli

import (
	"os"

	"github.com/ucpidp/ucp-idp/storage"
)

type compactCmd struct{}

type compactResult struct {
	File        string `json:"file"`
	BytesBefore int64  `json:"bytes_before"`
	BytesAfter  int64  `json:"bytes_after"`
}

func (compactCmd) Run(e *env) error {
	data := e.data()
	if data.Database != "" {
		return usage("compact is for the store in a data folder; PostgreSQL reclaims space itself, with VACUUM")
	}
	if err := e.needStore(); err != nil {
		return err
	}
	if err := data.MustExist(e.ctx); err != nil {
		return err
	}
	before, err := os.Stat(data.StoreFile())
	if err != nil {
		return err
	}
	if err := storage.Compact(data.StoreFile()); err != nil {
		return err
	}
	after, err := os.Stat(data.StoreFile())
	if err != nil {
		return err
	}
	return e.show(compactResult{File: data.StoreFile(), BytesBefore: before.Size(), BytesAfter: after.Size()})
}
