package web

import (
	"encoding/json"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/request"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
)

func (p *pages) export(v *page.Visit) error {
	request.AllowTime(v.W, 5*time.Minute)
	data, err := p.Accounts.Export(v.Context(), v.Buyer.ID)
	if err != nil {
		return err
	}
	v.W.Header().Set("Content-Type", "application/json")
	v.W.Header().Set("Content-Disposition", `attachment; filename="account.json"`)
	encoder := json.NewEncoder(v.W)
	encoder.SetIndent("", "  ")
	return encoder.Encode(data)
}

func (p *pages) deleteAccount(v *page.Visit) error {
	if err := p.Store.BeginRemoval(v.Context(), storage.Removal{Buyer: v.Buyer.ID, ByBuyer: true}); err != nil {
		return err
	}
	return confirm(v, v.SignOut(), "deleted", "/")
}
