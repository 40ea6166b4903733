package cli

import (
	"net/http"
	"time"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"
	"github.com/ucpidp/ucp-idp/keys"
)

type keysCmds struct {
	List         keysListCmd     `cmd:"" help:"List the keys in the JWKS."`
	Rotate       keysRotateCmd   `cmd:"" help:"Promote the waiting keys as soon as no cached JWKS can lack them."`
	RotateMaster rotateMasterCmd `cmd:"" help:"Seal the store with a new master key."`
	Revoke       keysRevokeCmd   `cmd:"" help:"Take a leaked key out of the JWKS at once."`
}

func showKeys(e *env, method, path string) error {
	list, err := ask[admin.List[keys.Info]](e, method, path, nil)
	if err != nil {
		return err
	}
	for _, key := range list.Items {
		if key.State == "waiting" && !key.Activates.IsZero() {
			e.note("%s takes over at %s, when every cached JWKS has it.", key.ID, key.Activates.Format(time.RFC3339))
		}
	}
	return table(e, list.Items, "kid", "alg", "state", "created", "activates")
}

type keysListCmd struct{}

func (keysListCmd) Run(e *env) error { return showKeys(e, http.MethodGet, "/keys") }

type keysRotateCmd struct{}

func (keysRotateCmd) Run(e *env) error { return showKeys(e, http.MethodPost, "/keys/rotation") }

type keysRevokeCmd struct {
	KID string `arg:"" name:"kid" help:"The key's id."`
}

func (c keysRevokeCmd) Run(e *env) error { return showKeys(e, http.MethodDelete, at("/keys", c.KID)) }
