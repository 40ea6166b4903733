package idptest

import (
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
)

// A Reply is an endpoint's answer. If the server could not be reached, its status is zero.
type Reply struct {
	t      testing.TB
	Status int
	Header http.Header
	Body   string
	JSON   map[string]any
}

func readReply(t testing.TB, client *http.Client, req *http.Request) Reply {
	resp, err := client.Do(req)
	if err != nil {
		return Reply{t: t, Body: err.Error()}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return Reply{t: t, Body: err.Error()}
	}
	r := Reply{t: t, Status: resp.StatusCode, Header: resp.Header, Body: string(body)}
	json.Unmarshal(body, &r.JSON) //nolint:errcheck // A page has no JSON.
	return r
}

// Succeeded reports whether the status is 200.
func (r Reply) Succeeded() bool { return r.Status == http.StatusOK }

// OK ends the test unless the request succeeded.
func (r Reply) OK() Reply {
	r.t.Helper()
	if !r.Succeeded() {
		r.t.Fatalf("got %d %s, want a success", r.Status, r.Body)
	}
	return r
}

// Refused ends the test unless the request failed with this status and error, and without a token.
func (r Reply) Refused(status int, code string) Reply {
	r.t.Helper()
	if r.Status != status || r.String("error") != code || r.Access() != "" {
		r.t.Fatalf("got %d %s, want %d %s", r.Status, r.Body, status, code)
	}
	return r
}

// Approval ends the test unless the buyer must be asked, and returns the link.
func (r Reply) Approval() string {
	r.t.Helper()
	return r.Refused(http.StatusBadRequest, "interaction_required").String("interaction_uri")
}

// String returns a field of the JSON.
func (r Reply) String(name string) string {
	s, _ := r.JSON[name].(string)
	return s
}

// Access returns the access token, or the grant.
func (r Reply) Access() string { return r.String("access_token") }

// Refresh returns the refresh token.
func (r Reply) Refresh() string { return r.String("refresh_token") }

// Grant ends the test unless there is a grant, and returns its claims.
func (r Reply) Grant() map[string]any {
	r.t.Helper()
	return Claims(r.OK().Access())
}

// Claims decodes a JWT's claims without verifying it.
func Claims(jwt string) map[string]any { return jwtPart(jwt, 1) }

// Header decodes a JWT's header.
func Header(jwt string) map[string]any { return jwtPart(jwt, 0) }

func jwtPart(jwt string, i int) (part map[string]any) {
	err := json.Unmarshal(Must(base64.RawURLEncoding.DecodeString(strings.Split(jwt, ".")[i])), &part)
	return Must(part, err)
}
