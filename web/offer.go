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
)

// maxOffersForm has room for the tick boxes of 50 businesses with 100 scopes each.
const maxOffersForm = 1 << 20

// addedMark stands before a scope that the page had ticked, and the consent did not have.
const addedMark = "+"

// recordOf returns the hidden fields that say what the page showed for a business. The one named shown has
// its id, its epoch, whether it had a consent, and the scopes that started ticked. The one named had has
// the rest of that consent, so that a no which comes after an Allow can go back to it.
func recordOf(o consent.Offer) []string {
	scopes := ticked(o.Scopes)
	var had []string
	if o.Held != nil {
		held, full := consent.Approved(o.Held, o.Business)
		had = append([]string{strconv.FormatBool(full)}, o.Held.Claims...)
		for i, scope := range scopes {
			if !slices.Contains(held, scope) {
				scopes[i] = addedMark + scope
			}
		}
	}
	return []string{
		"shown", fmt.Sprintf("%s %d %t %s", o.Business.ID, o.Business.Epoch, o.Held != nil, strings.Join(scopes, " ")),
		fieldOf("had", o.Business.ID), strings.Join(had, " "),
		fieldOf("approval", o.Business.ID), o.Approval,
	}
}

// readBefore reads back the consent that a page showed, and returns nil if it did not say.
func readBefore(had string, shownScopes []string) *consent.Access {
	parts := strings.Fields(had)
	if len(parts) == 0 {
		return nil
	}
	isAdded := func(scope string) bool { return strings.HasPrefix(scope, addedMark) }
	return &consent.Access{Full: parts[0] == "true", Claims: parts[1:], Scopes: slices.DeleteFunc(slices.Clone(shownScopes), isAdded)}
}

func withoutMarks(scopes []string) (plain []string) {
	for _, scope := range scopes {
		plain = append(plain, strings.TrimPrefix(scope, addedMark))
	}
	return plain
}

// fieldOf names one business's tick boxes of a kind.
func fieldOf(kind string, id storage.BusinessID) string { return kind + "." + string(id) }

// readChoices reads back the tick boxes of offerCards.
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
		isRepeat := slices.ContainsFunc(choices, func(c consent.Choice) bool { return c.Business == id })
		if err != nil || isRepeat || len(scopes) > 2*consent.MaxScopes {
			return nil, bad
		}
		choices = append(choices, consent.Choice{
			Business: id,
			Epoch:    epoch,
			Held:     parts[2] == "true",
			Asked:    withoutMarks(parts[3:]),
			Allow:    slices.Contains(form["business"], parts[0]),
			Scopes:   scopes,
			Claims:   form[fieldOf("claim", id)],
			Full:     form.Has(fieldOf("full", id)),
			Approval: form.Get(fieldOf("approval", id)),
			Before:   readBefore(form.Get(fieldOf("had", id)), parts[3:]),
			Undo:     form.Get("action") == "undo",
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
