package test_test

import (
	"bytes"
	"flag"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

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
	Equal(t, "the page", blocks(t, "docs/settings.md", "idp serve", "text")[0], help)
}

func TestOperatorsPageCanBeFollowed(t *testing.T) {
	p := Spawn(t, server.Data{Dir: t.TempDir()})
	s := p.Scene()
	sh := newShell(t, []string{"IDP_DATA=" + p.Data.Dir}, "https://shop.example", s.Shop("Cedar").URL, "https://id.example", p.Issuer, "buyer@example.com", s.Buyer.Email,
		"/etc/ucp-idp", p.Data.Dir, "/var/lib/ucp-idp", p.Data.Dir, "/tmp/", "")
	Operate[struct{}](s.IdP, "DELETE", "/businesses/"+url.PathEscape(sh.replace.Replace("https://shop.example")), nil)
	before := Header(s.Exchange(s.A).Access())["kid"]
	for _, section := range [][2]string{
		{"Businesses", "unchanged"}, {"Platforms", "client_secret"}, {"The console", "Alder Books"}, {"Backup", "Alder Books"}, {"A leaked key", ""}, {"Lost access", "/recover"},
	} {
		Contains(t, sh.run(strings.Join(blocks(t, "docs/operator.md", section[0], "sh"), ""), ""), section[1])
	}
	Equal(t, "the leaked key signs", Header(s.Exchange(s.A).OK().Access())["kid"] == before, false)
}

func TestDocsNameOnlyWhatExists(t *testing.T) {
	var tests []byte
	for _, pattern := range []string{"*", "*/*"} {
		for _, file := range Must(filepath.Glob(filepath.Join(Root(), pattern, "*_test.go"))) {
			tests = append(tests, Must(os.ReadFile(file))...)
		}
	}
	for _, page := range append(Must(filepath.Glob(filepath.Join(Root(), "docs", "*.md"))), filepath.Join(Root(), "README.md")) {
		text := string(Must(os.ReadFile(page)))
		for _, test := range regexp.MustCompile("`(Test\\w+)`").FindAllStringSubmatch(text, -1) {
			Equal(t, test[1]+" exists", bytes.Contains(tests, []byte("func "+test[1]+"(")), true)
		}
		for _, link := range regexp.MustCompile(`\]\(([^:)#]+\.\w+)(?:#([^)]+))?\)`).FindAllStringSubmatch(text, -1) {
			target, err := os.ReadFile(filepath.Join(filepath.Dir(page), link[1]))
			Check(t, err)
			if link[2] != "" {
				Contains(t, strings.ToLower(strings.ReplaceAll(string(target), " ", "-")), "#-"+link[2]+"\n")
			}
		}
	}
}
