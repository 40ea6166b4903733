package account

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

// A sign-in code has six digits. What makes that enough is the bound on wrong guesses for each
// address. While that is used up, the codes that we mail are long ones, which need no such bound.
const (
	CodeLife  = 10 * time.Minute
	codeTries = 5
	// maxLiveCodes is how many of a browser's codes for one address work at once, since mail can be late.
	maxLiveCodes = 3
)

// A mailedCode is one that a browser has asked for.
type mailedCode struct {
	Code    string    `json:"code"`
	Expires time.Time `json:"expires"`
	Tries   int       `json:"tries"`
}

func (c mailedCode) isShort() bool { return len(c.Code) == 6 }

func newShortCode() string {
	n, _ := rand.Int(rand.Reader, big.NewInt(1_000_000)) // The system's reader does not fail.
	return fmt.Sprintf("%06d", n)
}

var (
	sixDigits     = regexp.MustCompile(`(?:^|\D)(\d{6})(?:\D|$)`)
	twelveLetters = regexp.MustCompile(`\b[A-Z]{4}-[A-Z]{4}-[A-Z]{4}\b`)
)

// readCode finds a code in whatever was typed or pasted: in groups, in another script's digits, or in a sentence.
func readCode(typed string) (code mailedCode, ok bool) {
	plain := strings.Map(text.WesternDigit, norm.NFKC.String(typed))
	compact := secret.Typed(plain)
	digits := strings.Join(strings.FieldsFunc(plain, func(r rune) bool { return r < '0' || r > '9' }), "")
	switch match := sixDigits.FindStringSubmatch(plain); {
	case twelveLetters.MatchString(plain):
		code.Code = secret.Typed(twelveLetters.FindString(plain))
	case match != nil:
		code.Code = match[1]
	case len(digits) == 6:
		code.Code = digits
	case len(compact) == 12:
		code.Code = compact
	}
	return code, code.Code != ""
}

// mailedCodes are those that one browser has asked for, for one address.
type mailedCodes struct {
	// Email is the address as it was typed.
	Email string       `json:"email"`
	Codes []mailedCode `json:"codes"`
}

func (m *mailedCodes) dropDead(now time.Time) {
	m.Codes = slices.DeleteFunc(m.Codes, func(c mailedCode) bool { return c.Tries >= codeTries || !now.Before(c.Expires) })
}

// rivalsOf returns the codes that a guess could match.
func (m *mailedCodes) rivalsOf(guess mailedCode) (codes []string) {
	for _, c := range m.Codes {
		if c.isShort() == guess.isShort() {
			codes = append(codes, c.Code)
		}
	}
	return codes
}

// try counts a guess against each of these codes that still works, and reports whether it was right.
func (m *mailedCodes) try(guess mailedCode, against []string) (right bool) {
	for i, c := range m.Codes {
		if slices.Contains(against, c.Code) {
			m.Codes[i].Tries++
			right = right || secret.Equal(c.Code, guess.Code)
		}
	}
	return right
}

func (s *Service) unsealCodes(t *storage.Ticket) (m mailedCodes) {
	if data, ok := s.Keys.Unseal(forSignIn, t.Data); ok && json.Unmarshal(data, &m) == nil {
		m.dropDead(s.Store.Now())
	}
	return m
}

// changeCodes edits a browser's codes in one write. If that leaves no address, they are deleted.
func (s *Service) changeCodes(ctx context.Context, step CodeStep, change func(*mailedCodes)) error {
	return s.Store.ChangeTicket(ctx, forSignIn, step.digest(), func(t *storage.Ticket) error {
		m := s.unsealCodes(t)
		change(&m)
		t.Data = ""
		if m.Email == "" {
			return nil
		}
		data, err := json.Marshal(m)
		t.Data = s.Keys.Seal(forSignIn, data)
		t.Expires = s.Store.Now().Add(3 * CodeLife) // The page can still send another.
		return err
	})
}
