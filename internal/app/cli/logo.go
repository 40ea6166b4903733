package cli

import (
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/ucpidp/ucp-idp/internal/base/picture"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

type logoCmd[K kind, Record any] struct {
	One    one[K] `embed:""`
	File   string `arg:"" optional:"" help:"A PNG, JPEG, GIF or WebP image of up to 2 MiB."`
	Remove bool   `help:"Take the logo away."`
}

func (c logoCmd[K, Record]) Run(e *env) error {
	if c.Remove == (c.File != "") {
		return usage("give a file, or --remove")
	}
	if c.Remove {
		return askAndShow[Record](e, http.MethodDelete, c.One.path()+"/logo", nil)
	}
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer file.Close()
	image, err := io.ReadAll(io.LimitReader(file, picture.MaxBytes+1))
	if err != nil {
		return err
	}
	if len(image) > picture.MaxBytes {
		return fmt.Errorf("%s is larger than 2 MiB", c.File)
	}
	return e.manage(func(client *admin.Client) error {
		record, err := admin.Upload[Record](e.ctx, client, http.MethodPut, c.One.path()+"/logo", nil, image)
		if err != nil {
			return err
		}
		return e.show(record)
	})
}
