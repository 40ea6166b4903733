package library_test

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/ucp"
	"github.com/ucpidp/ucp-idp/ucp/business"
)

// reference returns a path in UCP_DATA: a folder with UCP's own example profiles
// in profiles/, and its JSON Schemas in ucp-schemas/merged and ucp-schemas/proposal.
func reference(t *testing.T, path string) string {
	if os.Getenv("UCP_DATA") == "" {
		t.Skip("UCP_DATA is not set")
	}
	return filepath.Join(os.Getenv("UCP_DATA"), path)
}

func TestUCPsOwnExamples(t *testing.T) {
	const login, merchant = "https://accounts.example-login.app/", "https://merchant.example.com/"
	orders := []ucp.Scope{{Name: Manage}, {Name: Read}}
	both := []ucp.Provider{{Name: "app.example.login", AuthURL: login}, {Name: "com.example.merchant", AuthURL: merchant}}
	want := map[string]struct {
		linking ucp.Linking
		warning string
	}{
		"2026-04-08-scopes-only.json":      {linking: ucp.Linking{Scopes: orders}},
		"main-providers-array.json":        {linking: ucp.Linking{Providers: []ucp.Provider{{Name: "app.example.login", AuthURL: login, RequiredClaims: []string{"email"}}}, Scopes: orders}},
		"pr265-supported-mechanisms.json":  {warning: "withdrawn draft"},
		"pr330-config-capabilities.json":   {linking: ucp.Linking{Form: ucp.Proposal, Providers: both, Scopes: []ucp.Scope{{Name: Checkout, Optional: true}, {Name: Read}, {Name: Manage}}}},
		"pr415-unknown-provider-type.json": {warning: "wallet_attestation"},
		"pr423-draft-provider-object.json": {linking: ucp.Linking{Providers: both, Scopes: orders}},
	}
	files := Must(os.ReadDir(reference(t, "profiles")))
	Equal(t, "files", len(files), len(want))
	for _, file := range files {
		p := Must(ucp.ParseProfile(Must(os.ReadFile(reference(t, "profiles/"+file.Name())))))
		Equal(t, file.Name(), *p.Linking, want[file.Name()].linking)
		Contains(t, strings.Join(p.Warnings, " "), want[file.Name()].warning)
	}
}

// A schemaFolder serves the schemas' own URLs from disk.
type schemaFolder string

func (dir schemaFolder) Load(address string) (any, error) {
	if strings.Contains(address, "/transports/") { // These describe services, and we write none.
		return false, nil
	}
	data, err := os.ReadFile(filepath.Join(string(dir), strings.TrimPrefix(address, "https://ucp.dev/schemas/")))
	if err != nil {
		return nil, err
	}
	// The proposal refers to this definition at a place where its own schemas no longer have it.
	data = bytes.ReplaceAll(data, []byte("../ucp.json#/$defs/reverse_domain_name"), []byte("../shopping/types/reverse_domain_name.json"))
	return jsonschema.UnmarshalJSON(bytes.NewReader(data))
}

func validate(t *testing.T, form ucp.Form, schema string, document []byte) error {
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	compiler.UseLoader(schemaFolder(reference(t, map[ucp.Form]string{ucp.Merged: "ucp-schemas/merged", ucp.Proposal: "ucp-schemas/proposal"}[form])))
	return Must(compiler.Compile("https://ucp.dev/schemas/" + schema)).Validate(Must(jsonschema.UnmarshalJSON(bytes.NewReader(document))))
}

func TestWhatIsWrittenFitsUCPsSchemas(t *testing.T) {
	const entry = "common/identity_linking.json#/$defs/dev.ucp.common.identity_linking/business_schema"
	for _, linking := range written {
		Check(t, validate(t, linking.Form, entry, Must(linking.Entry())))
		var profile struct{ UCP json.RawMessage }
		Check(t, json.Unmarshal(Must(json.Marshal(ucp.Profile{Linking: &linking})), &profile))
		Check(t, validate(t, linking.Form, "ucp.json#/$defs/business_schema", profile.UCP))
	}
	if validate(t, ucp.Merged, entry, Must(written[2].Entry())) == nil {
		t.Error("the proposal's form passes the merged schema, so the check proves nothing")
	}
}

func TestChallengeFitsUCPsSchema(t *testing.T) {
	auth := Must(business.New(business.Config{
		Issuer: "https://shop.example", ContinueURL: "https://shop.example/join", Authenticate: business.Secrets(nil),
		Account: func(context.Context, *business.Grant) (string, error) { return "", nil },
	}))
	w := httptest.NewRecorder()
	auth.Buyer(http.NotFoundHandler()).ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), "GET", "/", nil))
	Check(t, validate(t, ucp.Merged, "common/types/error_response.json", w.Body.Bytes()))
}

func TestProfileInTheManualFitsUCPsSchema(t *testing.T) {
	_, rest, _ := strings.Cut(string(Must(os.ReadFile(filepath.Join(Root(), "docs", "own-server.md")))), "```json\n")
	document, _, _ := strings.Cut(rest, "```")
	parsed := Must(ucp.ParseProfile([]byte(document)))
	Equal(t, "warnings", len(parsed.Warnings), 0)
	Equal(t, "scopes", parsed.Linking.Scopes, []ucp.Scope{{Name: Read}})
	var profile struct{ UCP json.RawMessage }
	Check(t, json.Unmarshal([]byte(document), &profile))
	Check(t, validate(t, ucp.Merged, "ucp.json#/$defs/business_schema", profile.UCP))
}
