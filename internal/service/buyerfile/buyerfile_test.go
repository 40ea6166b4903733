package buyerfile_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/base/oldhash"
	"github.com/ucpidp/ucp-idp/internal/service/buyerfile"
)

// PHP made the hashes here, all of this password.
const (
	password = "pässw0rd"
	bcrypt   = `$2y$04$ilfWsOhC6srB8AZyMtvE8.eiiqehIdj92nU5ddViwzvCczlMh.Fgu`
	argon    = `$argon2id$v=19$m=1024,t=2,p=2$dFpSTTRzdnRtWS5KMmllQw$TCJFceGNj6vqfvKgCPLRtcNZu6HuFzvtOeJ1Eiv6Ey4`
)

// read returns a line of text for each row of a file, and one for the error that ends it.
func read(content string) (rows []string) {
	file, err := buyerfile.Open(strings.NewReader(content))
	if err != nil {
		return []string{"the file " + err.Error()}
	}
	for row, err := range file.Rows() {
		if err != nil {
			return append(rows, "the file "+err.Error())
		}
		rows = append(rows, describe(row))
	}
	return rows
}

func describe(row buyerfile.Row) string {
	if row.Fault == nil {
		row.Fault = row.Buyer.Clean()
	}
	if row.Fault != nil {
		return fmt.Sprint(row.Line, " ", row.Fault)
	}
	b := row.Buyer
	words := []string{fmt.Sprint(row.Line), b.Email, b.Name, b.Phone, b.Address.Street, b.Address.PostalCode}
	if b.EmailVerified {
		words = append(words, "verified")
	}
	if b.Disabled {
		words = append(words, "disabled")
	}
	if b.PasswordHash != "" {
		words = append(words, fmt.Sprint("password:", Must(oldhash.Parse(b.PasswordHash)).Matches(password)))
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}

func keycloakPassword(value, made string) string {
	secret := `{"value":"` + value + `","salt":"MDEyMzQ1Njc4OWFiY2RlZg==","additionalParameters":{}}`
	return fmt.Sprintf(`{"type":"password","secretData":%q,"credentialData":%q}`, secret, made)
}

func TestEachSystemsExport(t *testing.T) {
	for system, c := range map[string]struct {
		file string
		want []string
	}{
		"Auth0": {
			`{"_id":{"$oid":"1"},"email":"a@x.example","name":"a@x.example","email_verified":true,"passwordHash":"` + bcrypt + `"}
{"identifiers":[{"type":"username","value":"b"},{"type":"email","value":"b@x.example","verified":false}],"blocked":true}
{"email":"c@x.example",
{"username":"d"}`,
			[]string{"1 a@x.example verified password:true", "2 b@x.example disabled", "3 it is not a whole JSON object", "4 it has no email address"},
		},
		"Keycloak": {
			`{"realm":"shop","clients":[{"name":"x"}],"users":[
{"email":"a@x.example","emailVerified":true,"enabled":true,"firstName":"Ann","lastName":"Ash","credentials":[{"type":"otp"},` +
				keycloakPassword("k0ugYF/dCT2dA+xzjnT79EKLWhvl9chEcPMdBg2IoDM=",
					`{"hashIterations":5,"algorithm":"argon2","additionalParameters":{"memory":["7168"],"type":["id"],"version":["1.3"],"parallelism":["1"]}}`) + `]},
{"email":"b@x.example","emailVerified":false,"enabled":false,"credentials":[` +
				keycloakPassword("9VAhv6tYDhH9aG4K4bKpnS05JkNt0ndIHEFWFJaUdsk=", `{"hashIterations":27500,"algorithm":"pbkdf2-sha256"}`) + `]},
{"username":"service-account-x"}]}`,
			[]string{"2 a@x.example Ann Ash verified password:true", "3 b@x.example disabled password:true", "4 it has no email address"},
		},
		"WordPress": {
			"ID\tuser_login\tuser_pass\tuser_email\tuser_status\tdisplay_name\n" +
				"1\tann\t$wp$2y$04$DSMWdPYHhtDi0aVC694QA.ltd.WvU4dJ4PqXqkAJe2vECIcftrPF2\ta@x.example\t0\tAnn Ash\n",
			[]string{"2 a@x.example Ann Ash password:true"},
		},
		"WordPress, from phpMyAdmin": {
			`[{"type":"header","version":"5.2.1"},{"type":"database","name":"wp"},{"type":"table","name":"wp_users","data":[
{"ID":"1","user_email":"a@x.example","user_pass":"` + bcrypt + `","display_name":"Ann"}]}]`,
			[]string{"2 a@x.example Ann password:true"},
		},
		"Magento": {
			"email,_website,firstname,lastname,password_hash\n" +
				"a@x.example,base,Ann,Ash,19495872e630b53d2c65d202467c8b438a2aa0a8895db047a033724bd13c4f8a:salty:1\n" +
				"b@x.example,base,Bo,Beech,NULL\n",
			[]string{"2 a@x.example Ann Ash password:true", "3 b@x.example Bo Beech"},
		},
		"Django": {
			`[{"model":"auth.group","pk":1,"fields":{"name":"staff"}},
{"model":"auth.user","pk":1,"fields":{"email":"a@x.example","first_name":"Ann","is_active":true,"password":"pbkdf2_sha256$1000$seasalt$QTHqeta9R7/bU5kgTu4RD6lmZICtRiQyiky593+EBPc="}},
{"model":"auth.user","pk":2,"fields":{"email":"b@x.example","is_active":false,"password":"!unusable"}},
{"model":"auth.user","pk":3,"fields":{"email":"","is_active":true,"password":""}}]`,
			[]string{"2 a@x.example Ann password:true", "3 b@x.example disabled", "4 it has no email address"},
		},
		"Shopify": {
			"Customer ID,First Name,Last Name,Email,Accepts Email Marketing,Default Address Address1,Default Address Zip,Phone,Note\n" +
				"'71,Ann,Ash,a@x.example,yes,1 Elm Road,'02134,'+15550100199,\"two\nlines\"\n" +
				"'72,Bo,Beech,,no,,,'+15550100198,\n",
			[]string{"2 a@x.example Ann Ash +15550100199 1 Elm Road 02134", "4 it has no email address"},
		},
		"a plain table": {
			"email,name,email_verified,password_hash\na@x.example,Ann,TRUE," + argon + "\nb@x.example,,0,\n",
			[]string{"2 a@x.example Ann verified password:true", "3 b@x.example"},
		},
	} {
		Equal(t, system, read(c.file), c.want)
	}
}

func TestTableAsSpreadsheetsSaveIt(t *testing.T) {
	const clean = "email,name\nzoe@x.example,Zoë\n"
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	Must(w.Write([]byte(clean)))
	Check(t, w.Close())
	for how, file := range map[string]string{
		"with a byte-order mark": "\uFEFF" + clean,
		"with CRLF":              strings.ReplaceAll(clean, "\n", "\r\n"),
		"with CR":                strings.ReplaceAll(clean, "\n", "\r"),
		"with semicolons":        strings.ReplaceAll(clean, ",", ";"),
		"in UTF-16":              Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(clean, ",", "\t"))),
		"in Windows-1252":        Must(charmap.Windows1252.NewEncoder().String(clean)),
		"untidy":                 "\" E-Mail \", Name ,,\n zoe@x.example\u00a0, \"Zoë\",,\n,,,\n\n",
		"compressed":             zipped.String(),
	} {
		Equal(t, how, read(file), []string{"2 zoe@x.example Zoë"})
	}
}

func TestRowThatCannotBeTakenCostsNoOther(t *testing.T) {
	rows := read("email,name,email_verified,password_hash\n" +
		"a@x.example,\"Ann,,\n" +
		"not an address,,,\n" +
		"c@x.example,,perhaps,\n" +
		"d@x.example,,,hunter2\n" +
		"e@x.example,,," + strings.Replace(bcrypt, "$04$", "$20$", 1) + "\n" +
		"f@x.example,Fir, Fay,,,yes\n" +
		"g@x.example,,,\n")
	want := []string{"2 a quotation mark", "3 its email address is not one", "4 whether it is verified", "5 its password hash is of no kind", "6 its password hash is too costly", "7 cell 6 has no heading", "8 g@x.example"}
	Equal(t, "rows", len(rows), len(want))
	for i, row := range rows {
		Contains(t, row, want[i])
		Lacks(t, row, "hunter2")
	}
}

func TestFileThatCannotBeReadSaysWhy(t *testing.T) {
	for file, cause := range map[string]string{
		"":                                 "is empty",
		"PK\x03\x04":                       "save the sheet as CSV",
		"name,city\nAnn,Bonn\n":            "no header row",
		"email,email\n":                    "has the column email twice",
		"email\n":                          "holds no users",
		`[{"email":"a@x.example"},{"email`: "cut short",
	} {
		rows := read(file)
		Contains(t, rows[len(rows)-1], "the file ", cause)
	}
}

func FuzzFile(f *testing.F) {
	f.Add("email,name\na@x.example,\"Ann\nAsh\"\n")
	f.Add(`{"users":[{"email":"a@x.example","credentials":[{"type":"password","secretData":"{}","credentialData":"{}"}]}]}`)
	f.Add(`{"identifiers":[{"type":"email","value":"a@x.example"}]}` + "\n{}")
	f.Fuzz(func(t *testing.T, content string) {
		file, err := buyerfile.Open(strings.NewReader(content))
		if err != nil {
			return
		}
		last := 0
		for row, err := range file.Rows() {
			if err == nil && (row.Line < 1 || row.Line < last) {
				t.Errorf("line %d comes after line %d", row.Line, last)
			}
			last = row.Line
		}
	})
}

func TestColumnThatMayHoldPasswordsIsNotIgnoredInSilence(t *testing.T) {
	file := Must(buyerfile.Open(strings.NewReader("email,city,pw_hash\n")))
	Equal(t, "notes", file.Notes(), []string{"The column pwhash is ignored. If it is needed, name it password_hash or email_verified."})
}
