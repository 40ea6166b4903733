package op

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
)

// The forms of RFC 7636 §4.1 and §4.2.
var (
	verifierForm = regexp.MustCompile(`^[\w.~-]{43,128}$`)
	digestForm   = regexp.MustCompile(`^[\w-]{43}$`)
	hexDigest    = regexp.MustCompile(`^[[:xdigit:]]{64}$`)
)

// checkChallenge demands PKCE with S256, and names the slips that clients make with it.
func checkChallenge(form url.Values) error {
	challenge := form.Get("code_challenge")
	switch method := form.Get("code_challenge_method"); {
	case challenge == "":
		return invalidRequest("PKCE is required: send code_challenge, with code_challenge_method S256")
	case method == "":
		return invalidRequest("code_challenge_method is missing, and must be S256")
	case method != "S256":
		return invalidRequest("code_challenge_method must be S256, and not %.20s", method)
	case digestForm.MatchString(challenge):
		return nil
	case strings.HasSuffix(challenge, "="):
		return invalidRequest("code_challenge must be base64url without padding, so leave out the final =")
	case strings.ContainsAny(challenge, "+/ "):
		return invalidRequest("code_challenge must be base64url, which has - and _ in place of + and /")
	case hexDigest.MatchString(challenge):
		return invalidRequest("code_challenge must be the SHA-256 in base64url, and not in hexadecimal")
	}
	return invalidRequest("code_challenge must be a SHA-256 in base64url, which has 43 characters, and this has %d", len(challenge))
}

func checkVerifier(verifier, challenge string) error {
	switch {
	case verifier == "":
		return invalidGrant("code_verifier is missing")
	case !verifierForm.MatchString(verifier):
		return invalidGrant("code_verifier must have 43 to 128 characters, each a letter, a digit or one of - . _ ~")
	case !secret.Equal(challenge, secret.Digest(verifier)):
		return invalidGrant("code_verifier does not match the challenge")
	}
	return nil
}
