package importfile

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

const sheet = "issuer,name,scopes\nhttps://a.example,\"Café, “Nord”\",a.b:c a.b:d\nhttps://b.example,Birch,\n"

// summary returns each row's line and cells, or the error.
func summary(file string) string {
	f, err := Read([]byte(file))
	if err != nil {
		return err.Error()
	}
	var rows []string
	for _, r := range f.Rows {
		rows = append(rows, fmt.Sprintf("%d:%s|%s|%s%s", r.Line, r.Cells[Issuer], r.Cells[Name], r.Cells[Scopes], r.Fault))
	}
	return strings.Join(rows, " ")
}

func TestFilesAreReadAsSpreadsheetsSaveThem(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sheet)
	bare16, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(sheet)
	windows, _ := charmap.Windows1252.NewEncoder().String(sheet)
	for file, lines := range map[string][2]int{
		sheet: {2, 3}, "\uFEFF" + sheet: {2, 3}, utf16: {2, 3}, bare16: {2, 3}, windows: {2, 3},
		strings.ReplaceAll(sheet, "\n", "\r\n") + "\x1a": {2, 3}, strings.ReplaceAll(sheet, "\n", "\r"): {2, 3},
		"sep=;\n[Draft] \"Our shops\n;;\n Scopes ;NAME;Issuer ;notes\n\na.b:c a.b:d; Café, “Nord”\u00a0;https://a.example;x\n;;;\n;Birch;https://b.example":                           {6, 8},
		"\tName\tissuer\tScope\t\n\tCafé, “Nord”\thttps://a.example\ta.b:c  a.b:d\n\tName\tissuer\tScope\n\tBirch\thttps://b.example":                                                 {2, 4},
		"[\n{\"Issuer\":\"https://a.example\",\"name\":\"Café, “Nord”\",\"scopes\":[\"a.b:c\",\"a.b:d\"]},\n\n{\"issuer\":\"https://b.example\",\"name\":\"Birch\",\"scopes\":null}]": {2, 4},
		`{"businesses":[{"issuer":"https://a.example","name":"Café, “Nord”","scopes":"a.b:c a.b:d"},{"issuer":"https://b.example","name":"Birch"}]}`:                                  {1, 1},
		`{"issuer":"https://a.example","name":"Café, “Nord”","scopes":"a.b:c a.b:d"}` + "\n" + `{"issuer":"https://b.example","name":"Birch"}`:                                        {1, 2},
	} {
		want := fmt.Sprintf("%d:https://a.example|Café, “Nord”|a.b:c a.b:d %d:https://b.example|Birch|", lines[0], lines[1])
		if got := summary(file); got != want {
			t.Errorf("%q:\n got %s\nwant %s", file, got, want)
		}
	}
}

func TestBadFilesNameTheCause(t *testing.T) {
	rows := func(n int) string { return "issuer,name\n" + strings.Repeat("a,b\n", n) }
	if f, err := Read([]byte(rows(MaxRows))); err != nil || len(f.Rows) != MaxRows {
		t.Errorf("a file at the limit: %v", err)
	}
	for cause, file := range map[string]string{
		"no header row": "https://a.example,Alder", "column name twice": "issuer,name,Name", "save the sheet as CSV": "PK\x03\x04",
		"2:a|Alder|cell 3 has no heading": "issuer,name\na,Alder, Ltd", "is not closed": "issuer,name\na,\"Alder\nhttps://b.example,Birch",
		"not valid JSON on line 2": "[{},\n{]", "name must be text": `[{"name":7}]`, "not valid JSON after line 1": `{} }`,
		"is empty": " \n", "line 3 is in neither": "issuer,name\na,\xff\nb,Café", "line 2 is in neither": "issuer,name\na,\xcc\xe0\xe3\xe0\xe7\xe8\xed",
		"so the rows below ran":  "issuer,name,notes\na,Alder,\"call\nhttps://b.example,Birch,",
		"more than 200,000 rows": rows(MaxRows + 1), "larger than 64 MiB": strings.Repeat(" ", MaxBytes+1),
	} {
		if got := summary(file); !strings.Contains(got, cause) {
			t.Errorf("got %.200s, want %s", got, cause)
		}
	}
}

// FuzzExport holds that any name comes back as it was, and that no cell is a formula.
func FuzzExport(f *testing.F) {
	for _, name := range []string{"=1+1", "+cmd", "-2", "@SUM(A1)", "'=kept", "a;=b", `a, "=b`, "\t=tab", "Café", "'plain"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		name = text.Line(name)
		var out bytes.Buffer
		if err := Write(&out, []Row{{Cells: map[string]string{Issuer: "https://a.example", Name: name}}}); err != nil {
			t.Fatal(err)
		}
		for cell := range strings.FieldsFuncSeq(out.String(), func(r rune) bool { return strings.ContainsRune(",;\t\n", r) }) {
			if strings.IndexAny(strings.TrimLeft(cell, ` "`), "=+-@") == 0 {
				t.Errorf("a spreadsheet would run %q", cell)
			}
		}
		got := summary(out.String())
		want := "2:https://a.example|" + name + "|"
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func FuzzRead(f *testing.F) {
	f.Add(sheet)
	f.Add(`{"items":[{"issuer":"a","scopes":["b"]}]}`)
	f.Fuzz(func(t *testing.T, file string) {
		read, err := Read([]byte(file))
		if err != nil {
			return
		}
		for _, row := range read.Rows {
			if row.Line < 1 || row.Line > 1+strings.Count(file, "\n")+strings.Count(file, "\r") {
				t.Errorf("a row is on line %d", row.Line)
			}
		}
	})
}

func TestShortRowLeavesItsOtherColumnsAloneAndNotesMaySpanLines(t *testing.T) {
	f, err := Read([]byte("issuer,name,notes,scopes\na,\x1b[32mAlder\x1b[0m,\"see\nhttps://wiki.example\""))
	if err != nil {
		t.Fatal(err)
	}
	if _, has := f.Rows[0].Cells[Scopes]; has || f.Rows[0].Fault != "" || f.Rows[0].Cells[Name] != "Alder" {
		t.Errorf("got %+v", f.Rows)
	}
}
