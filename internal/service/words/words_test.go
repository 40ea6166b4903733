package words

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

func equal(t *testing.T, got any, want string) {
	t.Helper()
	if fmt.Sprint(got) != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEveryLanguageHasEveryEntryWithItsMarksAndForms(t *testing.T) {
	english := BuiltIn().English()
	twoWords := regexp.MustCompile(`(^| )[A-Za-z]+ [a-z]+`)
	for _, l := range BuiltIn().Languages()[1:] {
		if err := l.check(); err != nil {
			t.Errorf("%s: %v", l.tag, err)
		}
		for key, original := range english.entries {
			if entry := l.entries[key]; entry == nil {
				t.Errorf("%s lacks %s", l.tag, key)
			} else if entry.Other == original.Other && twoWords.MatchString(entry.Other) {
				t.Errorf("%s has %s in English", l.tag, key)
			}
		}
	}
}

func TestFirstWishThatCanBeMetWins(t *testing.T) {
	for wishes, want := range map[string]string{
		"ja|de|fr":                  "ja",
		"|de-AT|fr":                 "de",
		"|sv ! fr-CA de|es":         "fr",
		"|sv|es-MX,en;q=0.9":        "es",
		"||de;q=0.5, fr;q=0.8":      "fr",
		"||eu,en;q=0.8":             "en",
		"||en-GB,de;q=0.9":          "en",
		"||de;q=0,ar-EG;q=0.2":      "ar",
		"|pt|":                      "pt-BR",
		"|pt_PT|":                   "pt-BR",
		"||*":                       "en",
		"|<script>|\x00;q=;,,de;q=": "en",
	} {
		equal(t, wishes+" "+BuiltIn().Choose(strings.Split(wishes, "|")...).Tag(), wishes+" "+want)
	}
}

func TestPluralsListsNumbersAndDates(t *testing.T) {
	in := BuiltIn().Choose
	day := time.Date(2026, time.March, 5, 14, 7, 0, 0, time.FixedZone("CET", 3600))
	for count, want := range map[int]string{1: "زيارة واحدة", 2: "زيارتان", 3: "3 زيارات", 11: "11 زيارة"} {
		equal(t, in("ar").Text("activity.visits", "count", count), want)
	}
	equal(t, in("fr").Text("activity.visits", "count", 0), "0 visite")
	equal(t, in("de").Text("activity.visits", "count", 1234), "1.234 Besuche")
	equal(t, in("en").List([]string{"A", "B", "C"}), "A, B and C")
	equal(t, in("ja").List([]string{"A", "B", "C"}), "A、B、C")
	equal(t, in("es").List([]string{"Ana", "Inés"}), "Ana e Inés")
	equal(t, in("es").List([]string{"agua", "hielo"}), "agua y hielo")
	equal(t, in("de").Moment(day), "5. März 2026, 14:07 CET")
	equal(t, in("ja").Date(day), "2026年3月5日")
	equal(t, in("pt-BR").Date(day), "5 de mar. de 2026")
	equal(t, in("ar").Direction()+in("ja").Direction(), "rtlltr")
}

func TestValueStaysTextAndKeepsItsDirectionToItself(t *testing.T) {
	equal(t, BuiltIn().English().Text("consent.site", "shop", "{shop} [x]"), "Sign in to {shop} [x]?")
	equal(t, BuiltIn().English().Text("consent.site", "shop", "متجر 7"), "Sign in to \u2068متجر 7\u2069?")
}

func folderWith(t *testing.T, namesAndContents ...string) string {
	folder := t.TempDir()
	for i := 0; i < len(namesAndContents); i += 2 {
		if err := os.WriteFile(filepath.Join(folder, namesAndContents[i]), []byte(namesAndContents[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func TestOperatorChangesSentencesAndAddsLanguages(t *testing.T) {
	c, err := Load(folderWith(t,
		"en.toml", "\uFEFF[button]\r\nallow = \"Yes [please]\"\r\n",
		"it.JSON", `{"button": {"allow": "Consenti"}, "activity.visits": {"one": "una visita", "other": "{count} visite"}}`,
		"de_CH.toml", `button.allow = "Jo"`,
		"he.toml", "",
		".DS_Store", "\x00", "README.md", "Ours."))
	if err != nil {
		t.Fatal(err)
	}
	say := func(tag string) string {
		l := c.Choose(tag)
		return l.Text("button.allow") + "/" + l.Text("button.save") + "/" + l.Text("activity.visits", "count", 1) + "/" + l.Direction()
	}
	equal(t, say("en"), "Yes [please]/Save/1 visit/ltr")
	equal(t, say("it-CH"), "Consenti/Save/una visita/ltr")
	equal(t, say("de-CH"), "Jo/Speichern/1 Besuch/ltr")
	equal(t, say("de"), "Erlauben/Speichern/1 Besuch/ltr")
	equal(t, say("he"), "Yes [please]/Save/1 visit/rtl")
	equal(t, []bool{len(c.Choose("it").Lacks()) > 0, len(c.Choose("de-CH").Lacks()) > 0}, "[true false]")
	equal(t, BuiltIn().English().Text("button.allow"), "Allow")
}

func TestMistakeNamesItsFileAndKey(t *testing.T) {
	for _, c := range [][3]string{
		{"de.toml", `button.alow = "x"`, `no key "button.alow"`},
		{"de.toml", `consent.site = "Bei {laden} anmelden?"`, "consent.site has {laden}"},
		{"de.toml", `consent.site = "Bei {{.Shop}} anmelden?"`, "consent.site has a brace"},
		{"de.toml", `consent.site = "Anmelden?"`, "consent.site lacks {shop}"},
		{"de.toml", `signin.terms = "Es gelten die AGB."`, "signin.terms needs the words of one link"},
		{"de.toml", `button.allow = " "`, `"button.allow" is empty`},
		{"de.toml", `button.allow = 1`, `"button.allow" must be text`},
		{"de.toml", "[button]\nallow = Ja", "button.allow"},
		{"de.toml", "button.allow = \"J\xe4\"", "not in UTF-8"},
		{"de.toml", `button.allow.one = "Ja"`, "button.allow has no plural forms"},
		{"de.toml", `date.months = "Jan|Feb"`, "date.months must be twelve"},
		{"de.toml", "button.allow = \"{a}\"\nbutton.save = \"{b}\"", "button.save has {b}"},
		{"fa.toml", `language.name = "English"`, `language.name is still "English"`},
		{"de.json", "{\n\"button\": {\"allow\": \"Ja\",}}", "line 2"},
		{"de.json", `{"button": {"allow": "Ja", "allow": "Nein"}}`, "duplicate key 'allow'"},
		{"pl.toml", `activity.visits = { one = "wizyta", other = "{count} wizyt" }`, "activity.visits lacks plural forms that this language needs: many, few"},
		{"italian.toml", "", "named for its language"},
		{"it.yaml", "", "named for its language"},
	} {
		_, err := Load(folderWith(t, c[0], c[1]))
		if err == nil || !strings.Contains(err.Error(), c[0]+": ") || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %q", c[1], err, c[2])
		}
	}
}

func FuzzFile(f *testing.F) {
	f.Add("[consent]\nsite = \"{shop}?\"\n[activity]\nvisits = { one = \"x\", other = \"{count}\" }")
	f.Fuzz(func(t *testing.T, content string) {
		c, err := Load(folderWith(t, "it.toml", content))
		if err == nil && c.Choose(content, "it").Text("consent.site", "shop", "Fir")+c.Choose("it").Text("activity.visits", "count", 1) == "" {
			t.Error("an entry is empty")
		}
	})
}
