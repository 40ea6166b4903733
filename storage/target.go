package storage

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/idna"

	"github.com/ucpidp/ucp-idp/internal/base/urls"
)

// A business has two kinds of name. Its issuer and its site are its own. The others count only
// where no business has that name as its own, so that none can take another's by listing it.

// A target is a business as a client named it, with the other ways to read that name.
type target struct{ name, otherSlash, origin, host string }

func parseTarget(name string) target {
	bare, slash := strings.CutSuffix(name, "/")
	t := target{name: name, otherSlash: bare, host: strings.ToLower(bare)}
	if !slash {
		t.otherSlash += "/"
	}
	if _, host, ok := strings.Cut(t.host, "://"); ok {
		t.origin = t.host
		t.host = host
	}
	return t
}

// resolve finds the business that a client means. The exact issuer wins; any
// looser name must fit exactly one business, enabled or not.
func (tx *tx) resolve(name string) (*Business, error) {
	if b := businesses.first(tx, "issuer", name); b != nil {
		return b, nil
	}
	t := parseTarget(name)
	fits := slices.DeleteFunc(businesses.scan(tx, where("host", t.host)), func(b *Business) bool {
		return b.Issuer == t.otherSlash || t.origin != "" && t.origin != b.origin()
	})
	if b := businesses.first(tx, "issuer", t.otherSlash); b != nil {
		fits = append(fits, b)
	}
	switch len(fits) {
	case 0:
		return nil, ErrNotFound
	case 1:
		return fits[0], nil
	}
	return nil, ErrAmbiguous
}

// ResolveBusiness finds a business by its issuer, with or without a final
// slash, or by its site, as an origin or a bare host.
func (s *Store) ResolveBusiness(ctx context.Context, name string) (*Business, error) {
	return reading(ctx, s, func(tx *tx) (*Business, error) { return tx.resolve(name) })
}

// An alias is one of a business's other names: an origin or a bare host.
type alias struct {
	Name     string     `json:"name"`
	Business BusinessID `json:"business"`
}

// listedMark stands before a name for which there is only the issuer's word. Those count last.
const listedMark = "listed "

func aliasesOf(list ...*Business) (all []*alias) {
	for _, b := range list {
		var names []string
		for _, site := range b.OtherSites {
			names = append(names, site, hostOf(site))
		}
		for _, site := range b.ListedSites {
			names = append(names, listedMark+site, listedMark+hostOf(site))
		}
		origin := urls.Origin(b.Issuer)
		if !b.Hosted { // That host would be the IdP's.
			names = append(names, hostOf(origin))
		}
		if strings.TrimSuffix(b.Issuer, "/") == origin { // With a path, it shares that origin.
			names = append(names, origin)
		}
		for _, name := range names {
			if name != "" && name != b.Host && name != b.origin() {
				all = append(all, &alias{Name: name, Business: b.ID})
			}
		}
	}
	return aliases.distinct(all)
}

func hostOf(origin string) string {
	_, host, _ := strings.Cut(origin, "://")
	return host
}

// replaceBusinesses stores businesses with their aliases. Before holds the stored records of those that are not new.
func (tx *tx) replaceBusinesses(before, after []*Business) {
	businesses.put(tx, after...)
	aliases.remove(tx, aliasesOf(before...)...)
	aliases.put(tx, aliasesOf(after...)...)
}

// An address is a target read as a URL. Its site is its origin or, if it has no scheme, its host.
type address struct{ site, origin, path string }

func parseAddress(name string) (_ address, ok bool) {
	bare := !strings.Contains(name, "://")
	if bare {
		name = "https://" + name
	}
	u, err := url.Parse(name)
	if err != nil || u.User != nil || strings.Contains(name, `\`) {
		return address{}, false
	}
	host, err := idna.ToASCII(strings.ToLower(strings.TrimSuffix(u.Host, ".")))
	a := address{origin: urls.Origin(u.Scheme + "://" + host), path: u.EscapedPath()}
	a.site = a.origin
	if bare {
		a.site = hostOf(a.origin)
	}
	return a, err == nil && a.origin != ""
}

// maxIssuerDepth is how many segments of an address's path are tried as the end of an issuer.
const maxIssuerDepth = 4

// issuersAbove returns the issuers with a path that an address could lie at or below, the longest first.
func (a address) issuersAbove() (issuers []string) {
	issuer := a.origin
	for segment := range strings.FieldsFuncSeq(a.path, func(r rune) bool { return r == '/' }) {
		issuer += "/" + segment
		if len(issuers) < maxIssuerDepth {
			issuers = append(issuers, issuer)
		}
	}
	slices.Reverse(issuers)
	return issuers
}

// findTarget is resolve for a platform, which may know a business by any of its names.
func (tx *tx) findTarget(name string) (*Business, error) {
	b, err := tx.resolve(name)
	if !errors.Is(err, ErrNotFound) {
		return b, err
	}
	a, isAddress := parseAddress(name)
	if !isAddress {
		return nil, ErrNotFound
	}
	// Part of a site can be another business's issuer, or have been.
	for _, own := range append(a.issuersAbove(), a.site) {
		b, err := tx.resolve(own)
		if !errors.Is(err, ErrNotFound) || own != a.site && removals.get(tx, own) != nil {
			return b, err
		}
	}
	for _, other := range []string{a.site, listedMark + a.site} {
		fits := aliases.scan(tx, limit(under(other), 2))
		if len(fits) > 1 {
			return nil, ErrAmbiguous
		}
		if len(fits) == 1 {
			return found(businesses.get(tx, string(fits[0].Business)))
		}
	}
	return nil, ErrNotFound
}

// FindTarget is [Store.ResolveBusiness] for a platform. It also takes an address
// on any of a business's sites, and the bare host of its issuer.
func (s *Store) FindTarget(ctx context.Context, name string) (*Business, error) {
	return reading(ctx, s, func(tx *tx) (*Business, error) { return tx.findTarget(name) })
}
