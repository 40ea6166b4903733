package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/durable"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/internal/service/telemetry"
	"github.com/ucpidp/ucp-idp/storage"
)

type backupResult struct {
	File    string    `json:"file"`
	Created time.Time `json:"created"`
	Records int       `json:"records"`
}

type backupCmd struct {
	File string `arg:"" help:"The file to write, which must not exist; - for standard output."`
}

// aPipe stands for standard input or output, in place of a file.
const aPipe = "-"

func (c backupCmd) checkTarget(e *env) error {
	if c.File == aPipe && telemetry.IsTerminal(e.stdout) {
		return usage("a backup is not text; pipe it into another command, or name a file")
	}
	if c.File == aPipe {
		return nil
	}
	_, err := os.Lstat(c.File)
	if err == nil {
		return fmt.Errorf("%s already exists; a backup overwrites nothing", c.File)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (c backupCmd) Run(e *env) error {
	if err := c.checkTarget(e); err != nil {
		return err
	}
	var info storage.BackupInfo
	err := e.manage(func(client *admin.Client) error {
		var err error
		if info, err = c.save(e, client); err != nil {
			return err
		}
		if _, err := admin.Call[admin.None](e.ctx, client, http.MethodPost, "/backup-receipt", nil); err != nil {
			e.warn("the backup is whole, but its time was not recorded: " + err.Error())
		}
		return nil
	})
	if err != nil {
		return err
	}
	defer e.note("The backup does not hold the master key, and cannot be restored without it. Keep a copy of that key, somewhere else.")
	if c.File == aPipe {
		e.stdout = e.stderr
	}
	return e.show(backupResult{File: c.File, Created: info.Created, Records: info.Records})
}

func (c backupCmd) save(e *env, client *admin.Client) (info storage.BackupInfo, _ error) {
	stream, err := client.Send(e.ctx, http.MethodPost, "/backup", nil, nil)
	if err != nil {
		return info, err
	}
	defer stream.Close()
	copyTo := func(w io.Writer) (err error) {
		target := bufio.NewWriter(w) // It keeps a write's failure, which the check would take for damage.
		info, err = storage.VerifyBackup(io.TeeReader(stream, target))
		if err := target.Flush(); err != nil {
			return fmt.Errorf("save the backup: %w", err)
		}
		return err
	}
	if c.File == aPipe {
		err = copyTo(e.stdout)
	} else {
		err = durable.Create(c.File, copyTo)
	}
	return info, err
}

type restoreCmd struct {
	File string `arg:"" help:"A file that backup wrote; - for standard input."`
}

func (c restoreCmd) Run(e *env) error {
	if err := e.needStore(); err != nil {
		return err
	}
	info, err := c.restore(e)
	if err != nil {
		return err
	}
	defer e.note("Whatever was withdrawn, revoked or disabled after %s is back. The manual's page on maintenance says what to do about that.", info.Created.Format(time.RFC3339))
	return e.show(backupResult{File: c.File, Created: info.Created, Records: info.Records})
}

func (c restoreCmd) restore(e *env) (info storage.BackupInfo, err error) {
	if c.File == aPipe {
		if telemetry.IsTerminal(os.Stdin) {
			return info, usage("pipe a backup into this command, or name a file")
		}
		return e.data().RestoreStream(e.ctx, os.Stdin)
	}
	file, err := os.Open(c.File)
	if err != nil {
		return info, err
	}
	defer file.Close()
	if _, notSeekable := file.Seek(0, io.SeekStart); notSeekable != nil {
		info, err = e.data().RestoreStream(e.ctx, file)
	} else {
		info, err = e.data().Restore(e.ctx, file)
	}
	if err != nil {
		return info, fmt.Errorf("%s: %w", c.File, err)
	}
	return info, nil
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
