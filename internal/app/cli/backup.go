package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/durable"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/storage"
)

type backupResult struct {
	File    string    `json:"file"`
	Created time.Time `json:"created"`
	Records int       `json:"records"`
}

type backupCmd struct {
	File string `arg:"" help:"The file to write, which must not exist."`
}

func (c backupCmd) Run(e *env) error {
	if _, err := os.Lstat(c.File); err == nil {
		return fmt.Errorf("%s already exists; a backup overwrites nothing", c.File)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var info storage.BackupInfo
	err := e.manage(func(client *admin.Client) error {
		stream, err := client.Send(e.ctx, http.MethodPost, "/backup", nil, nil)
		if err != nil {
			return err
		}
		defer stream.Close()
		return durable.Create(c.File, func(w io.Writer) (err error) {
			info, err = storage.VerifyBackup(io.TeeReader(stream, w))
			return err
		})
	})
	if err != nil {
		return err
	}
	defer e.note("The backup does not hold the master key, and cannot be restored without it. Keep a copy of that key, somewhere else.")
	return e.show(backupResult{File: c.File, Created: info.Created, Records: info.Records})
}

type restoreCmd struct {
	File string `arg:"" help:"A file that backup wrote."`
}

func (c restoreCmd) Run(e *env) error {
	if err := e.needStore(); err != nil {
		return err
	}
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := e.data().Restore(e.ctx, file)
	if err != nil {
		return fmt.Errorf("%s: %w", c.File, err)
	}
	defer e.note("Whatever was withdrawn, revoked or disabled after %s is back. The manual's page on maintenance says what to do about that.", info.Created.Format(time.RFC3339))
	return e.show(backupResult{File: c.File, Created: info.Created, Records: info.Records})
}

// needStore refuses a command that cannot go through a server.
func (e *env) needStore() error {
	if e.Server != "" {
		return usage("this command works on the store itself, not through --server")
	}
	return e.refuseIfServing()
}

type rotateMasterCmd struct {
	To string `arg:"" name:"file" help:"The new master key. If the file does not exist, a new key is saved in it."`
}

func (c rotateMasterCmd) Run(e *env) error {
	if err := e.needStore(); err != nil {
		return err
	}
	if err := e.data().RotateMaster(e.ctx, c.To); err != nil {
		return err
	}
	e.note("The store is now sealed with %s. Put that in the old key's place, or name it with --master-key-file, and restart every server.\n"+
		"Keep the old key for as long as you keep older backups.", c.To)
	return nil
}
