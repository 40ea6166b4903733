package demo

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"

	"github.com/ucpidp/ucp-idp/ucp"
)

// A step is one of the agent's requests, as its page shows it.
type step struct {
	What, Party, Request string
	Status               int
	// Error is the code of a refusal, and Grant the decoded claims of a grant.
	Error, Grant string

	// form and reply hold secrets. The script uses them, and nothing shows them.
	form  url.Values
	reply map[string]any
}

// A tracer notes every request that passes through it.
type tracer struct {
	parties map[string]string // by origin

	mu    sync.Mutex
	steps []step
}

var hostedRoute = regexp.MustCompile(`/b/\w+`)

func (t *tracer) RoundTrip(req *http.Request) (*http.Response, error) {
	s := step{Party: t.parties["http://"+req.URL.Host], Request: req.Method + " " + req.URL.Path}
	route := req.URL.Path
	if hosted := hostedRoute.FindString(route); hosted != "" {
		s.Party = "the shop’s hosted server"
		route = strings.Replace(route, hosted, "", 1)
	}
	if req.GetBody != nil {
		if body, err := req.GetBody(); err == nil {
			sent, _ := io.ReadAll(body) // It reads from memory.
			s.form, _ = url.ParseQuery(string(sent))
		}
	}
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return nil, err
	}
	copied := *resp
	copied.Body = io.NopCloser(bytes.NewReader(body))
	if json.Unmarshal(body, &s.reply) == nil {
		s.Error, _ = s.reply["error"].(string)
	}
	if _, code, found := strings.Cut(resp.Header.Get("WWW-Authenticate"), `error="`); found {
		s.Error, _, _ = strings.Cut(code, `"`)
	}
	s.Status = resp.StatusCode
	s.What = cmp.Or(purposes[s.form.Get("grant_type")], purposes[route], "Make a request")
	if s.reply["issued_token_type"] != nil {
		s.Grant = decode(fmt.Sprint(s.reply["access_token"]))
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.steps = append(t.steps, s)
	return &copied, nil
}

// take returns the steps since the last call.
func (t *tracer) take() []step {
	t.mu.Lock()
	defer t.mu.Unlock()
	steps := t.steps
	t.steps = nil
	return steps
}

var purposes = map[string]string{
	"/.well-known/ucp":                        "Read the UCP profile",
	"/.well-known/oauth-protected-resource":   "Find the issuer",
	"/.well-known/oauth-authorization-server": "Read the metadata",
	"/oauth/par":               "Push the authorization request",
	"/oauth/revoke":            "Revoke a token",
	"/orders":                  "Ask for the buyer's orders",
	"authorization_code":       "Redeem the code",
	"refresh_token":            "Refresh the token",
	ucp.GrantTypeTokenExchange: "Exchange the token for a grant",
	ucp.GrantTypeJWTBearer:     "Present the grant",
}

func decode(grant string) string {
	_, rest, _ := strings.Cut(grant, ".")
	payload, _, _ := strings.Cut(rest, ".")
	claims, err := base64.RawURLEncoding.DecodeString(payload)
	if err != nil {
		return err.Error()
	}
	return strings.NewReplacer(`{"`, "{\n  \"", `,"`, ",\n  \"", `":`, `": `).Replace(strings.TrimSuffix(string(claims), "}")) + "\n}"
}
