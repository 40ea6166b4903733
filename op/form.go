package op

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ucpidp/ucp-idp/consent"
	"github.com/ucpidp/ucp-idp/internal/base/acr"
	"github.com/ucpidp/ucp-idp/storage"
	"github.com/ucpidp/ucp-idp/ucp"
)

// readForm returns a request's parameters, from the one place where they may be.
func readForm(r *http.Request, e endpoint) (url.Values, error) {
	get := r.Method == http.MethodGet || r.Method == http.MethodHead && e.public
	switch {
	case r.Method != http.MethodPost && (!get || !e.get && !e.browser):
		return nil, &refusal{
			status:      http.StatusMethodNotAllowed,
			Code:        "invalid_request",
			Description: "the method must be " + e.methods(),
		}
	case e.public || e.json:
		return url.Values{}, nil
	case get && e.browser:
		return parseForm(r.URL.RawQuery)
	case e.ignoresQuery && r.URL.Query().Has("access_token"):
		return nil, invalidRequest("an access token belongs in the Authorization header, not in the query")
	case r.URL.RawQuery != "" && !e.ignoresQuery:
		return nil, invalidRequest("parameters belong in the body, not in the query")
	case get:
		return url.Values{}, nil
	}
	body, err := readBody(r)
	if err != nil {
		return nil, err
	}
	mediaType, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	if len(body) > 0 && !strings.EqualFold(strings.TrimSpace(mediaType), "application/x-www-form-urlencoded") {
		return nil, invalidRequest("the body must be application/x-www-form-urlencoded")
	}
	return parseForm(string(body))
}

func readBody(r *http.Request) ([]byte, error) {
	body, err := io.ReadAll(r.Body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, &refusal{
			status:      http.StatusRequestEntityTooLarge,
			Code:        "invalid_request",
			Description: "the body is larger than 64 KiB",
		}
	} else if err != nil {
		return nil, invalidRequest("the body could not be read")
	}
	return body, nil
}

// parseForm leaves one reading of each parameter. The library matches names in
// any letter case and takes the last of several values, where url.Values takes
// the first; checking one value and acting on another would bypass consent.
//
// Only resource and audience may repeat. As RFC 6749 §3.1 has it, a parameter
// without a value counts as absent and an unknown one is ignored.
func parseForm(encoded string) (url.Values, error) {
	form, err := url.ParseQuery(encoded)
	if err != nil {
		return nil, invalidRequest("the parameters are not correctly form-encoded")
	}
	for name, values := range form {
		if strings.ContainsFunc(name, func(r rune) bool { return r != '_' && (r < 'a' || r > 'z') }) {
			if lower := strings.ToLower(name); lower != name && form.Has(lower) {
				return nil, invalidRequest("two parameters have names that differ only in letter case")
			}
			delete(form, name)
			continue
		}
		if len(values) > 1 && name != "resource" && name != "audience" {
			return nil, invalidRequest("the parameter %.40s is repeated", name)
		}
		if slices.ContainsFunc(values, func(v string) bool { return !utf8.ValidString(v) || strings.IndexByte(v, 0) >= 0 }) {
			return nil, invalidRequest("the parameter %.40s is not text", name)
		}
	}
	for name, values := range form {
		form[name] = slices.DeleteFunc(values, func(v string) bool { return v == "" })
		if len(form[name]) == 0 {
			delete(form, name)
		}
	}
	return form, nil
}

func parseScopes(param string) ([]string, error) {
	scopes, err := consent.ParseScopes(param)
	if err != nil {
		return nil, refuse("invalid_scope", "%v", err)
	}
	return scopes, nil
}

// ucpScopes leaves out the scopes that no business can have, such as offline_access.
func ucpScopes(scopes []string) []string {
	return slices.DeleteFunc(scopes, func(scope string) bool { return ucp.CapabilityOf(scope) == "" })
}

// parseDemand reads max_age and acr_values. Unknown acr values are no error, as
// OpenID Connect Core §15.1 demands for an authorization.
func parseDemand(form url.Values) (d storage.Demand, _ error) {
	if form.Has("max_age") {
		seconds, err := strconv.ParseInt(form.Get("max_age"), 10, 64)
		if err != nil || seconds < 0 {
			return d, invalidRequest("max_age must be a whole number of seconds")
		}
		d.MaxAge = &seconds
	}
	if form.Has("acr_values") {
		d.ACR = acr.Weakest(strings.Fields(form.Get("acr_values")))
	}
	return d, nil
}
