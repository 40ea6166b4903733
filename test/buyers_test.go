package test_test

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/operator/admin"
)

// PHP made oldHash of oldPassword, which is shorter than ours may be.
const (
	oldPassword = "pässw0rd"
	oldHash     = `$2y$04$ilfWsOhC6srB8AZyMtvE8.eiiqehIdj92nU5ddViwzvCczlMh.Fgu`
)

func TestImportedBuyersGetInAndNobodyElseIsTouched(t *testing.T) {
	box := NewMailbox(t)
	idp := Spawn(t, NewData(t), "--smtp-url", box.URL)
	box.SignUp(idp.IdP, "ada@example.com")
	file := save(t, "email,name,email_verified,password_hash\n"+
		"ann@example.com,Ann,yes,"+oldHash+"\n"+
		"bo@example.com,Bo,,\n"+
		"ADA@example.com,Not Ada,yes,"+oldHash+"\n"+
		"Ann@example.com,Ann again,,\n"+
		"nobody,,,\n")
	buyer := func(email string) admin.Buyer { return Operate[admin.Buyer](idp.IdP, "GET", "/buyers/"+email, nil) }

	for _, flags := range [][]string{{"--dry-run"}, nil} {
		Lacks(t, idp.Stored(), "ann@example.com")
		report := Fails(t, 1, Command(t, idp.Data, append([]string{"buyer", "import", file}, flags...)...))
		Contains(t, report, "2 added, 2 already there, 1 refused", "1 have a password and 1 a verified", "line 4: its address already has an account", "line 5: ", "line 6: its email address is not one")
	}
	Equal(t, "verified", []bool{buyer("ann@example.com").EmailVerified, buyer("bo@example.com").EmailVerified}, []bool{true, false})
	idp.Visitor("ada@example.com").SignIn(oldPassword).Says("do not match")
	idp.Visitor("ada@example.com").SignIn(Password).At("/account").Omits("Not Ada")

	idp.Visitor("ann@example.com").SignIn("a wrong one").Says("do not match")
	Contains(t, idp.Stored(), oldHash)
	idp.Visitor("ann@example.com").SignIn(oldPassword).Says("No agent")
	Lacks(t, idp.Stored(), oldHash)
	idp.Visitor("ann@example.com").SignIn(oldPassword).At("/account")

	bo := idp.Visitor("bo@example.com")
	box.SignIn(bo.Open("/account/profile")).Says("Bo", "Confirmed")
	Equal(t, "other mail", box.Unread(), 0)
}

func TestInterruptedImportCanBeRunAgain(t *testing.T) {
	idp := Spawn(t, NewData(t))
	var table strings.Builder
	table.WriteString("email,name,password_hash\n")
	for i := range 5000 {
		fmt.Fprintf(&table, "buyer%d@example.com,%s,%s\n", i, strings.Repeat("n", 200), oldHash)
	}
	var progress Buffer
	cut := Command(t, idp.Data, "buyer", "import", "-")
	cut.Stderr = &progress
	input := Must(cut.StdinPipe())
	Check(t, cut.Start())
	Must(io.WriteString(input, table.String()[:table.Len()*9/10]))
	Eventually(t, func() (bool, string) { return strings.Contains(progress.String(), "rows so far"), progress.String() })
	Check(t, cut.Process.Kill())
	cut.Wait() //nolint:errcheck // It was killed.

	var result struct{ Added, Existing, Refused int }
	Check(t, json.Unmarshal([]byte(Run(t, Command(t, idp.Data, "buyer", "import", "--json", save(t, table.String())))), &result))
	Equal(t, "rows", result.Added+result.Existing, 5000)
	Equal(t, "both runs added some", result.Added > 0 && result.Existing >= 1000, true)
	idp.Visitor("buyer4999@example.com").SignIn(oldPassword).At("/account")
}

func TestSlipOfTheSpaceBarDoesNotChangeAWordPressPassword(t *testing.T) {
	idp := Start(t)
	ann := JSON{"email": "ann@example.com", "password_hash": `$P$9IQRaTwmfeRo7ud9Fh4E2PdI0S3r.L0`}
	Operate[admin.BatchResult](idp, "POST", "/buyer-imports", JSON{"buyers": []JSON{ann}})
	idp.Visitor("ann@example.com").SignIn("test12345 ").At("/account")
	idp.Visitor("ann@example.com").SignIn("test12345").At("/account")
}

func TestRefusalsInJSONTellUsersOnOneLineApart(t *testing.T) {
	file := save(t, `[{"email":"a@example.com"},{"email":"b"}]`)
	report := Fails(t, 1, Command(t, NewData(t), "buyer", "import", "--json", file))
	Contains(t, report, "line 1, user 2: its email address is not one", `"user": 2`, `"cause": "its email address is not one"`)
}
