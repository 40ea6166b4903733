package web

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/page"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

// shown records in the form what the page showed for a business: its id, its
// epoch and the scopes that were asked for. The answer is held to that.
func shown(o consent.Offer) string {
	record := fmt.Sprint(o.Business.ID, " ", o.Business.Epoch)
	for _, scope := range o.Scopes {
		if scope.Asked {
			record += " " + scope.Name
		}
	}
	return record
}

// fieldOf names one business's tick boxes of a kind.
func fieldOf(kind string, id storage.BusinessID) string { return kind + "." + string(id) }

// readChoices reads back the tick boxes of offerCard.
func readChoices(form url.Values) ([]consent.Choice, error) {
	bad := page.Status(http.StatusBadRequest)
	if len(form["shown"]) > consent.MaxBusinesses {
		return nil, bad
	}
	var choices []consent.Choice
	for _, record := range form["shown"] {
		parts := strings.Fields(record)
		if len(parts) < 2 || len(parts) > 2+consent.MaxScopes {
			return nil, bad
		}
		id := storage.BusinessID(parts[0])
		epoch, err := strconv.Atoi(parts[1])
		scopes := strings.Fields(strings.Join(form[fieldOf("scope", id)], " "))
		if err != nil || len(scopes) > 2*consent.MaxScopes {
			return nil, bad
		}
		choices = append(choices, consent.Choice{
			Business: id, Epoch: epoch, Asked: parts[2:], Allow: slices.Contains(form["business"], parts[0]),
			Scopes: scopes, Claims: form[fieldOf("claim", id)], Full: form.Has(fieldOf("full", id)),
		})
	}
	return choices, nil
}

// readStanding reads back the tick boxes of standingCard.
func readStanding(form url.Values) *storage.Standing {
	if !form.Has("standing") {
		return nil
	}
	return &storage.Standing{Claims: form["standing.claim"], Scopes: form["standing.scope"]}
}

// byCapability groups scopes, in the order in which their capabilities first appear.
func byCapability(scopes []consent.Option) (groups [][]consent.Option) {
	for _, scope := range scopes {
		capability := ucp.CapabilityOf(scope.Name)
		i := slices.IndexFunc(groups, func(g []consent.Option) bool { return ucp.CapabilityOf(g[0].Name) == capability })
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], scope)
	}
	return groups
}

func ticked(options []consent.Option) (names []string) {
	for _, o := range options {
		if o.Ticked {
			names = append(names, o.Name)
		}
	}
	return names
}
