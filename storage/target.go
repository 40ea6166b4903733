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

func aliasesOf(list ...*Business) (all []*alias) {
	for _, b := range list {
		var names []string
		for _, site := range slices.Concat(b.OtherSites, b.ListedSites) {
			names = append(names, site, hostOf(site))
		}
		if !b.Hosted { // That host would be the IdP's.
			names = append(names, hostOf(urls.Origin(b.Issuer)))
		}
		if origin := urls.Origin(b.Issuer); strings.TrimSuffix(b.Issuer, "/") == origin { // With a path, it shares that origin.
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

// siteOfAddress returns the origin of an address, or its host if it has no scheme. It returns "" for what is no address.
func siteOfAddress(address string) string {
	bare := !strings.Contains(address, "://")
	if bare {
		address = "https://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.User != nil || strings.Contains(address, `\`) {
		return ""
	}
	host, err := idna.ToASCII(strings.ToLower(u.Host))
	if err != nil {
		return ""
	}
	origin := urls.Origin(u.Scheme + "://" + host)
	if bare {
		return hostOf(origin)
	}
	return origin
}

// findTarget is resolve for a platform, which may know a business by any of its names.
func (tx *tx) findTarget(name string) (*Business, error) {
	b, err := tx.resolve(name)
	site := siteOfAddress(name)
	if !errors.Is(err, ErrNotFound) || site == "" {
		return b, err
	}
	if b, err := tx.resolve(site); !errors.Is(err, ErrNotFound) {
		return b, err
	}
	switch fits := aliases.scan(tx, limit(under(site), 2)); len(fits) {
	case 0:
		return nil, ErrNotFound
	case 1:
		return found(businesses.get(tx, string(fits[0].Business)))
	}
	return nil, ErrAmbiguous
}

// FindTarget is [Store.ResolveBusiness] for a platform. It also takes an address
// on any of a business's sites, and the bare host of its issuer.
func (s *Store) FindTarget(ctx context.Context, name string) (*Business, error) {
	return reading(ctx, s, func(tx *tx) (*Business, error) { return tx.findTarget(name) })
}
