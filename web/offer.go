package web

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/ui/page"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

// maxOffersForm has room for the tick boxes of 50 businesses with 100 scopes each.
const maxOffersForm = 1 << 20

// shown records in the form what the page showed for a business: its id, its
// epoch, whether it had a consent, and the scopes that started ticked.
func shown(o consent.Offer) string {
	return fmt.Sprintf("%s %d %t %s", o.Business.ID, o.Business.Epoch, o.Held != nil, strings.Join(ticked(o.Scopes), " "))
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
		if len(parts) < 3 || len(parts) > 3+2*consent.MaxScopes {
			return nil, bad
		}
		id := storage.BusinessID(parts[0])
		epoch, err := strconv.Atoi(parts[1])
		scopes := strings.Fields(strings.Join(form[fieldOf("scope", id)], " "))
		if err != nil || len(scopes) > 2*consent.MaxScopes {
			return nil, bad
		}
		choices = append(choices, consent.Choice{
			Business: id,
			Epoch:    epoch,
			Held:     parts[2] == "true",
			Asked:    parts[3:],
			Allow:    slices.Contains(form["business"], parts[0]),
			Scopes:   scopes,
			Claims:   form[fieldOf("claim", id)],
			Full:     form.Has(fieldOf("full", id)),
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
			i = len(groups)
			groups = append(groups, nil)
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

// keepTicks sets the offers' tick boxes as a form that must be shown again had them.
func keepTicks(offers []consent.Offer, form url.Values) {
	for _, o := range offers {
		for kind, options := range map[string][]consent.Option{"scope": o.Scopes, "claim": o.Claims} {
			for i := range options {
				options[i].Ticked = slices.Contains(form[fieldOf(kind, o.Business.ID)], options[i].Name)
			}
		}
		if o.Full != nil {
			o.Full.Ticked = form.Has(fieldOf("full", o.Business.ID))
		}
	}
}

// added returns the scopes by which an offer would widen a consent.
func added(o consent.Offer) (names []string) {
	for _, scope := range o.Scopes {
		if scope.Asked && o.Held != nil {
			names = append(names, scope.Name)
		}
	}
	return names
}
