package test_test

import (
	"bytes"
	"crypto/rand"
	"flag"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ucpidp/ucp-idp/internal/operator/admin"

	. "github.com/ucpidp/ucp-idp/internal/app/idptest"
	"github.com/ucpidp/ucp-idp/internal/app/server"
)

var update = flag.Bool("update", false, "rewrite docs/settings.md")

func TestSettingsPageEqualsHelp(t *testing.T) {
	file := filepath.Join(Root(), "docs", "settings.md")
	help := Run(t, Command(t, server.Data{}, "serve", "--help"))
	if *update {
		before, rest, _ := strings.Cut(string(Must(os.ReadFile(file))), "```text\n")
		_, after, _ := strings.Cut(rest, "```")
		Check(t, os.WriteFile(file, []byte(before+"```text\n"+help+"```"+after), 0o644))
	}
	Equal(t, "the page", Blocks(t, "docs/settings.md", "idp serve", "text")[0], help)
}

func TestOperatorsPageCanBeFollowed(t *testing.T) {
	Slow(t)
	p := Spawn(t, server.Data{Dir: t.TempDir()})
	s := p.Scene()
	sh := NewShell(t, []string{"IDP_DATA=" + p.Data.Dir}, "https://shop.example", s.Shop("Cedar").URL, "https://id.example", p.Issuer, "buyer@example.com", s.Buyer.Email,
		"/etc/ucp-idp", p.Data.Dir, "/var/lib/ucp-idp", p.Data.Dir, "/tmp/", "",
		"google.secret", save(t, "hush"), "users.csv", save(t, "email\nann@example.com\n"))
	Operate[struct{}](s.IdP, "DELETE", "/businesses/"+url.PathEscape(sh.Replacer.Replace("https://shop.example")), nil)
	before := Header(s.Exchange(s.A).Access())["kid"]
	for _, section := range []struct{ page, heading, output string }{
		{"operator", "Hosting", "oauth-protected-resource"},
		{"operator", "Businesses", "unchanged"},
		{"operator", "Platforms", "client_secret"},
		{"operator", "Disabling", ""},
		{"console", "Getting in", "/admin/enter/"},
		{"console", "The API", "Alder Books"},
		{"sign-in", "Other providers", "/callback"},
		{"sign-in", "Inviting", "/recover/"},
		{"sign-in", "Importing", "1 added"},
		{"languages", "Changing", ""},
		{"maintenance", "Backup", "Alder Books"},
		{"maintenance", "A leaked key", ""},
		{"maintenance", "Lost access", "/recover"},
	} {
		commands := Blocks(t, "docs/"+section.page+".md", section.heading, "sh")
		Contains(t, sh.Run(strings.Join(commands, ""), ""), section.output)
	}
	Equal(t, "the leaked key signs", Header(s.Exchange(s.A).OK().Access())["kid"] == before, false)
}

func TestPostgreSQLPageMakesADatabaseThatServes(t *testing.T) {
	superuser := Database(t)
	name := "idp_" + strings.ToLower(rand.Text())
	for statement := range strings.Lines(Blocks(t, "docs/postgresql.md", "Set up", "sql")[0]) {
		Check(t, Exec(superuser, strings.ReplaceAll(statement, "idp", name)))
	}
	address := Must(url.Parse(superuser))
	address.User = url.User(name)
	address.Path = name
	s := Spawn(t, DataAt(t, address.String())).Scene()
	s.Exchange(s.A).OK()
	Operate[admin.Progress](s.IdP, "DELETE", "/platforms/"+s.Platform.ID, nil)
}

func pagesIn(root string, patterns ...string) (pages []string) {
	for _, pattern := range patterns {
		pages = append(pages, Must(filepath.Glob(filepath.Join(root, pattern)))...)
	}
	return pages
}

// checkLinks follows every relative link in some pages, down to its heading.
func checkLinks(t *testing.T, root string, patterns ...string) {
	anchors := strings.NewReplacer(" ", "-", ",", "")
	for _, page := range pagesIn(root, patterns...) {
		prose := regexp.MustCompile("(?s)```.*?```").ReplaceAllString(string(Must(os.ReadFile(page))), "")
		for _, link := range regexp.MustCompile(`\]\(([^:)#]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(prose, -1) {
			file := page
			if link[1] != "" {
				file = filepath.Join(filepath.Dir(page), link[1])
			}
			target, err := os.ReadFile(file)
			Check(t, err)
			if link[2] != "" && !strings.Contains(strings.ToLower(anchors.Replace(string(target))), "#-"+link[2]+"\n") {
				t.Errorf("%s links to %s, which has no such heading", page, link[0])
			}
		}
	}
}

func TestDocsNameOnlyWhatExists(t *testing.T) {
	patterns := []string{"*.md", "docs/*.md", "examples/*.md", "test/*.md"}
	checkLinks(t, Root(), patterns...)
	var tests []byte
	for _, file := range pagesIn(Root(), "*/*_test.go", "test/*/*_test.go", "*/*/*/*_test.go") {
		tests = append(tests, Must(os.ReadFile(file))...)
	}
	for _, page := range pagesIn(Root(), patterns...) {
		text := string(Must(os.ReadFile(page)))
		for _, test := range regexp.MustCompile("`(Test\\w+)`").FindAllStringSubmatch(text, -1) {
			Equal(t, test[1]+" exists", bytes.Contains(tests, []byte("func "+test[1]+"(")), true)
		}
		for _, path := range regexp.MustCompile("`((?:op|web|consent|storage|internal|test|tools|docs)/[\\w./-]+)`").FindAllStringSubmatch(text, -1) {
			_, err := os.Stat(filepath.Join(Root(), path[1]))
			Check(t, err)
		}
	}
}
