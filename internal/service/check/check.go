// Package check tells, rule by rule, whether an identity provider or a business
// meets UCP identity linking. It reads published documents, and sends each endpoint
// one request without credentials. So it cannot vouch for what a real request gets.
package check

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/outbound"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/internal/base/urls"
	"github.com/ucpidp/ucp-idp/ucp"
)

// The roles that can be checked.
const (
	Provider = "idp"
	Business = "business"
)

const (
	must   = "MUST"
	should = "SHOULD"
)

// A Report holds the results for one URL.
type Report struct {
	URL  string `json:"url"`
	Role string `json:"role"`
	// OK is set unless a MUST is broken.
	OK      bool     `json:"ok"`
	Results []Result `json:"results"`
}

// A Result is the outcome of one rule.
type Result struct {
	Level string `json:"level"`
	Rule  string `json:"rule"`
	OK    bool   `json:"ok"`
	// Found and Fix are set for a broken rule.
	Found string `json:"found,omitempty"`
	Fix   string `json:"fix,omitempty"`
}

type checker struct {
	client   *http.Client
	resolver *ucp.Resolver
	results  []Result
}

// Run checks a URL in a role. Without one, it is a provider if it has no UCP
// profile and does have metadata.
func Run(ctx context.Context, client *http.Client, address, role string) Report {
	c := &checker{client: client, resolver: outbound.Resolver(client)}
	if role == "" {
		role = c.guessRole(ctx, address)
	}
	if role == Provider {
		c.provider(ctx, address)
	} else {
		c.business(ctx, address)
	}
	broken := slices.ContainsFunc(c.results, func(r Result) bool { return !r.OK && r.Level == must })
	return Report{URL: address, Role: role, OK: !broken, Results: c.results}
}

func (c *checker) guessRole(ctx context.Context, address string) string {
	m, metadataErr := c.resolver.Metadata(ctx, address, ucp.Proposal)
	_, mismatch := errors.AsType[*ucp.IssuerError](metadataErr)
	_, err := c.resolver.Profile(ctx, address)
	status, unserved := errors.AsType[*ucp.StatusError](err)
	switch u, _ := url.Parse(address); {
	case m != nil && slices.Contains(m.GrantTypes, ucp.GrantTypeTokenExchange) && (unserved || strings.Trim(u.Path, "/") != ""):
		return Provider
	case m != nil && slices.Contains(m.GrantTypes, ucp.GrantTypeJWTBearer):
		return Business
	case (m != nil || mismatch) && unserved && status.Location == "":
		return Provider
	}
	return Business
}

// rule records a result, and returns whether the rule holds.
func (c *checker) rule(level, rule string, ok bool, found, fix string) bool {
	if ok {
		found = ""
		fix = ""
	}
	c.results = append(c.results, Result{Level: level, Rule: rule, OK: ok, Found: found, Fix: fix})
	return ok
}

// step records a MUST that holds if err is nil. Discovery's errors bring their own fix.
func (c *checker) step(rule string, err error, fix string) bool {
	if status, ok := errors.AsType[*ucp.StatusError](err); ok && status.Location != "" {
		fix = fmt.Sprintf("Serve %s with status 200; platforms follow no redirect.", status.URL)
	}
	if status, ok := errors.AsType[*ucp.StatusError](err); ok && status.Status == http.StatusNotFound && looksHosted(status.URL) {
		fix = "Ask the operator who hosts the business whether it is enabled, and for its two files. If you gave its issuer, check its site instead."
	}
	if _, unreachable := errors.AsType[*url.Error](err); unreachable {
		fix = "Check the address, and that its server runs and has a valid certificate."
	}
	if mismatch, ok := errors.AsType[*ucp.IssuerError](err); ok {
		fix = fmt.Sprintf("Write %q wherever the issuer is named, as in auth_url or authorization_servers, or make the metadata say %q.", mismatch.Got, mismatch.Want)
	}
	return c.rule(must, rule, err == nil, strings.TrimPrefix(fmt.Sprint(err), "ucp: "), fix)
}

// looksHosted reports whether an address is at or below the issuer of a business that a ucp-idp hosts.
func looksHosted(address string) bool { return strings.Contains(address, urls.HostedRoute+"biz_") }

// none records a MUST that holds if nothing breaks it.
func (c *checker) none(rule string, faults []string, fix string) {
	c.rule(must, rule, len(faults) == 0, text.Clip(strings.Join(faults, "; "), 600), fix)
}

// endpoint demands that metadata names an endpoint.
func (c *checker) endpoint(level, name, value, fix string) bool {
	found := "it is missing"
	if value != "" {
		found = fmt.Sprintf("it is %q", value)
	}
	return c.rule(level, "The metadata has an HTTPS "+name, secure(value), found, fix)
}

// lists demands a value in one of the metadata's lists.
func (c *checker) lists(level, name string, list []string, value, fix string) {
	c.rule(level, name+" has "+value, slices.Contains(list, value), fmt.Sprintf("it is %q", list), fix)
}

// codeFlow holds the rules that both roles share.
func (c *checker) codeFlow(level string, m *ucp.Metadata) {
	c.lists(level, "code_challenge_methods_supported", m.CodeChallengeMethods, "S256", "Enforce PKCE with S256, and list it.")
	c.rule(level, "Authorization responses name their issuer (RFC 9207)", m.IssuerInResponse, "the metadata does not say so",
		"Add iss to every redirect, and set authorization_response_iss_parameter_supported to true.")
}

func (c *checker) common(m *ucp.Metadata) {
	c.endpoint(must, "token_endpoint", m.TokenEndpoint, "Publish the token endpoint's URL.")
	c.endpoint(must, "revocation_endpoint", m.RevocationEndpoint, "Implement RFC 7009 and publish the endpoint's URL.")
	c.rule(must, "The metadata has scopes_supported", m.Scopes != nil, "it is missing", "List every scope that the server accepts in scopes_supported.")
}

func secure(address string) bool {
	base, _, _ := strings.Cut(address, "?")
	_, err := urls.CheckIssuer(base)
	return err == nil
}
