package oldhash_test

import (
	"strings"
	"testing"

	"github.com/ucpidp/ucp-idp/internal/base/oldhash"
)

const password = "pässw0rd"

// PHP made these with password_hash, crypt, hash, hash_pbkdf2 and sodium_crypto_pwhash, put together as each system does.
var madeByPHP = map[string]string{
	"bcrypt 2y":              `$2y$04$ilfWsOhC6srB8AZyMtvE8.eiiqehIdj92nU5ddViwzvCczlMh.Fgu`,
	"bcrypt 2a":              `$2a$04$abcdefghijklmnopqrstuuvKPN4Ut9lkr0POcSrpEueddRfJ.t36y`,
	"argon2i":                `$argon2i$v=19$m=1024,t=2,p=1$QWxpWjNpNUcxSWVBUzBlcw$BoEfKFlXn5BBY8f/tf98d9AgYdwusH6VmDhNPLuTLa8`,
	"argon2id":               `$argon2id$v=19$m=1024,t=2,p=2$dFpSTTRzdnRtWS5KMmllQw$TCJFceGNj6vqfvKgCPLRtcNZu6HuFzvtOeJ1Eiv6Ey4`,
	"WordPress 6.8":          `$wp$2y$04$DSMWdPYHhtDi0aVC694QA.ltd.WvU4dJ4PqXqkAJe2vECIcftrPF2`,
	"Django bcrypt":          `bcrypt$$2y$04$ilfWsOhC6srB8AZyMtvE8.eiiqehIdj92nU5ddViwzvCczlMh.Fgu`,
	"Django bcrypt_sha256":   `bcrypt_sha256$$2y$04$bj5mASb.C/w44cFZ1VRIAeQ3ptPUKEBCFOsecsPvMdyH0WOnrcOP6`,
	"Django argon2":          `argon2$argon2id$v=19$m=1024,t=2,p=2$dFpSTTRzdnRtWS5KMmllQw$TCJFceGNj6vqfvKgCPLRtcNZu6HuFzvtOeJ1Eiv6Ey4`,
	"Django pbkdf2_sha256":   `pbkdf2_sha256$1000$seasalt$QTHqeta9R7/bU5kgTu4RD6lmZICtRiQyiky593+EBPc=`,
	"Django pbkdf2_sha1":     `pbkdf2_sha1$1000$seasalt$DCHjs12qc1JCEbkLnB8k/QGLZlA=`,
	"Keycloak pbkdf2-sha512": `$pbkdf2-sha512$1000$+/8wMTIzNDU2Nzg5YWJjZA==$50qxiSENNtKM6ENjcDmS3mB0zKF+KLuDgL0MI1c6RCoA5+4qzkS1QzHn1zD9dAvZ/KKNqEVpYqvuI8RBju9Bfg==`,
	"Magento 1":              `3f0f052af3555881156502866487a5ba:qX`,
	"Magento SHA-256":        `19495872e630b53d2c65d202467c8b438a2aa0a8895db047a033724bd13c4f8a:salty:1`,
	"Magento argon2id":       `dbbc6010f92686a9010e80dc743928c6ad094599aeba1891dfb3c70ba89a690b:0123456789abcdefghijklmnopqrstuv:2`,
	"Magento, upgraded":      `1b4b0ededaba4ba56317dd05d2190adc57e575cf6d8bb667300448fe67d04729:abc:0:1:3_32_1_1048576`,
}

func matches(t *testing.T, encoded, typed string) bool {
	t.Helper()
	hash, err := oldhash.Parse(encoded)
	if err != nil {
		t.Fatalf("%s %v", encoded, err)
	}
	return hash.Matches(typed)
}

func TestHashesOfOtherSystemsTakeTheirPasswordAlone(t *testing.T) {
	for name, encoded := range madeByPHP {
		if !matches(t, encoded, password) {
			t.Errorf("%s refuses its password", name)
		}
		for _, wrong := range []string{"", "Pässw0rd", "pa\u0308ssw0rd", password + "x"} {
			if matches(t, encoded, wrong) {
				t.Errorf("%s takes %q", name, wrong)
			}
		}
	}
}

func TestPasswordsAreReadAsTheirSystemReadThem(t *testing.T) {
	const (
		slashed = `$wp$2y$04$UmE5EwWyVdeV3zhCkAciZ.Xp3WowVAwVSLT3XiqzYdfYHX07GjQsq`
		long    = `$2y$04$T.D.IslQAOYfqteNVnily.K7PRRTo67V/DJXcCwv8dtwcgKH6ZD3y`
		phpass  = `$P$9IQRaTwmfeRo7ud9Fh4E2PdI0S3r.L0` // From phpass's own tests.
	)
	for _, c := range []struct {
		encoded, typed string
		want           bool
	}{
		{slashed, "it's", true},
		{slashed, " it's ", true},
		{slashed, "its", false},
		{long, strings.Repeat("x", 80), true},
		{long, strings.Repeat("x", 71), false},
		{phpass, "test12345", true},
		{"$H$" + phpass[3:], "test12345", true},
		{phpass, "test12346", false},
	} {
		if got := matches(t, c.encoded, c.typed); got != c.want {
			t.Errorf("%s with %q: got %v", c.encoded, c.typed, got)
		}
	}
}

func TestCostlyAndDamagedHashesAreRefusedByName(t *testing.T) {
	changed := func(name, old, now string) string { return strings.Replace(madeByPHP[name], old, now, 1) }
	for encoded, cause := range map[string]string{
		changed("bcrypt 2y", "$04$", "$15$"):                          "too costly",
		changed("WordPress 6.8", "$04$", "$31$"):                      "too costly",
		changed("argon2id", "m=1024", "m=4194304"):                    "too costly",
		changed("argon2id", "t=2", "t=11"):                            "too costly",
		changed("argon2id", "p=2", "p=200"):                           "too costly",
		changed("Django pbkdf2_sha256", "$1000$", "$3000001$"):        "too costly",
		changed("Keycloak pbkdf2-sha512", "$1000$", "$999999999$"):    "too costly",
		changed("Magento, upgraded", "_1048576", "_1073741824"):       "too costly",
		`$P$SIQRaTwmfeRo7ud9Fh4E2PdI0S3r.L0`:                          "too costly",
		changed("argon2id", "t=2", "t=0"):                             "damaged",
		changed("argon2id", "p=2", "p=0"):                             "damaged",
		changed("Django pbkdf2_sha256", "$1000$", "$0$"):              "damaged",
		`pbkdf2_sha256$1000$seasalt$QQ==`:                             "damaged",
		madeByPHP["bcrypt 2y"][:59]:                                   "damaged",
		`$P$9IQRaTwm`:                                                 "damaged",
		`5f4dcc3b5aa765d61d8327deb882cf99`:                            "no kind",
		`hunter2`:                                                     "no kind",
		changed("Magento SHA-256", "salty:1", "salty:7"):              "no kind",
		changed("Magento argon2id", "stuv:2", "stuv:2:2:2:2:2:2:2:2"): "no kind",
	} {
		if _, err := oldhash.Parse(encoded); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %q", encoded, err, cause)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, encoded := range madeByPHP {
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, encoded string) {
		if hash, err := oldhash.Parse(encoded); err == nil && hash.Matches("no hash was made from this") {
			t.Errorf("%s takes a password that it was not made from", encoded)
		}
	})
}
