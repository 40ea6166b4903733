package words

import (
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// sourceFiles parses the code that speaks to buyers. Templates are read in their generated form.
func sourceFiles(t *testing.T, folders ...string) map[string]*ast.File {
	files := map[string]*ast.File{}
	for _, folder := range folders {
		paths, _ := filepath.Glob(filepath.Join("../../..", folder, "*.go"))
		for _, path := range paths {
			isForMerchants := strings.HasPrefix(filepath.Base(path), "apply")
			if strings.HasSuffix(path, "_test.go") || isForMerchants {
				continue
			}
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
			if err != nil {
				t.Fatal(err)
			}
			files[path] = file
		}
	}
	return files
}

var speakers = []string{"web", "internal/ui/page", "internal/service/account", "internal/service/mail", "internal/service/words"}

func literal(n ast.Node) (string, bool) {
	basic, ok := n.(*ast.BasicLit)
	if !ok || basic.Kind != token.STRING {
		return "", false
	}
	value, err := strconv.Unquote(basic.Value)
	return value, err == nil
}

var keyForm = regexp.MustCompile(`^[a-z]+\.[a-z_]+$`)

func TestCodeAndCatalogueHaveTheSameKeys(t *testing.T) {
	entries := BuiltIn().English().entries
	unused := maps.Clone(entries)
	notKeys := regexp.MustCompile(`\.(js|css|svg)$|^standing\.`)
	for path, file := range sourceFiles(t, speakers...) {
		for n := range ast.Preorder(file) {
			if value, ok := literal(n); ok && keyForm.MatchString(value) && !notKeys.MatchString(value) {
				if entries[value] == nil {
					t.Errorf("%s uses %s, which the catalogue lacks", path, value)
				}
				delete(unused, value)
			}
		}
	}
	for key := range unused {
		t.Errorf("nothing uses %s", key)
	}
}

func TestCodeGivesEachEntryItsValues(t *testing.T) {
	for path, file := range sourceFiles(t, speakers...) {
		for n := range ast.Preorder(file) {
			call, ok := n.(*ast.CallExpr)
			if !ok {
				continue
			}
			for i, argument := range call.Args {
				key, _ := literal(argument)
				if lacking := valuesLacking(key, call.Args[i+1:]); len(lacking) > 0 {
					t.Errorf("%s gives %s no value for %s", path, key, lacking)
				}
			}
		}
	}
}

func valuesLacking(key string, arguments []ast.Expr) (lacking []string) {
	entry := BuiltIn().English().entries[key]
	if entry == nil {
		return nil
	}
	var given []string
	if strings.HasPrefix(key, "mail.") {
		given = []string{"service", "code", "provider"}
	}
	for _, argument := range arguments {
		name, _ := literal(argument)
		given = append(given, name)
	}
	for _, match := range placeholder.FindAllStringSubmatch(entry.Other, -1) {
		lacking = append(lacking, match[1])
	}
	if linkText.MatchString(entry.Other) {
		lacking = append(lacking, "link")
	}
	return slices.DeleteFunc(lacking, func(name string) bool { return slices.Contains(given, name) })
}

func TestPagesHaveNoWordsOfTheirOwn(t *testing.T) {
	sentence := regexp.MustCompile(`^[A-Z][a-z’]+( [a-z]|[.?!]?$)`)
	headers := []string{"Location"}
	for path, file := range sourceFiles(t, "web", "internal/ui/page") {
		var markup strings.Builder
		ast.Inspect(file, func(n ast.Node) bool {
			if piece, ok := markupOf(n); ok {
				markup.WriteString(piece)
				return false
			}
			if value, _ := literal(n); sentence.MatchString(value) && !slices.Contains(headers, value) {
				t.Errorf("%s has the words %q", path, value)
			}
			return true
		})
		for _, words := range wordsIn(markup.String()) {
			t.Errorf("%s has the words %q", path, words)
		}
	}
}

// markupOf recognises the call by which a generated template writes its own HTML.
func markupOf(n ast.Node) (string, bool) {
	call, ok := n.(*ast.CallExpr)
	if !ok || len(call.Args) != 3 {
		return "", false
	}
	if function, ok := call.Fun.(*ast.SelectorExpr); !ok || function.Sel.Name != "WriteString" {
		return "", false
	}
	return literal(call.Args[2])
}

func wordsIn(markup string) (found []string) {
	letters := regexp.MustCompile(`\pL`)
	tokens := html.NewTokenizer(strings.NewReader(markup))
	for tokens.Next() != html.ErrorToken {
		next := tokens.Token()
		if next.Type == html.TextToken && letters.MatchString(next.Data) {
			found = append(found, next.Data)
		}
		for _, attribute := range next.Attr {
			if slices.Contains([]string{"aria-label", "title", "alt", "placeholder"}, attribute.Key) && letters.MatchString(attribute.Val) {
				found = append(found, attribute.Val)
			}
		}
	}
	return found
}
