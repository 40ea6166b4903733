package account

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"runtime"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/ucpidp/ucp-idp/internal/base/oldhash"
	"github.com/ucpidp/ucp-idp/internal/service/limit"
)

// The length of a password, in characters.
const (
	MinPassword = 12
	MaxPassword = 1024
)

// The argon2id cost of new hashes: 19 MiB, two passes, one lane.
const (
	hashMemory = 19 * 1024
	hashPasses = 2
	hashParams = "m=%d,t=%d,p=1"
)

// The most hashes that run at once and, by default, that wait for their turn.
const (
	maxRunning           = 2
	defaultPasswordQueue = 64
)

// importedMark stands before a hash that another system made.
const importedMark = "imported:"

func isImported(hash string) bool { return strings.HasPrefix(hash, importedMark) }

func checkPassword(password string) error {
	switch n := utf8.RuneCountInString(norm.NFC.String(password)); {
	case n < MinPassword:
		return ErrPasswordShort
	case n > MaxPassword:
		return ErrPasswordLong
	}
	return nil
}

// A hasher runs few hashes at once, so that a flood of sign-ins can take
// neither the memory nor the processors that the exchange needs.
type hasher struct {
	running, admitted chan struct{}
	limits            *limit.Set
}

func newHasher(cfg Config) *hasher {
	n := min(max(runtime.GOMAXPROCS(0)/2, 1), maxRunning)
	return &hasher{
		running:  make(chan struct{}, n),
		admitted: make(chan struct{}, n+cmp.Or(cfg.PasswordQueue, defaultPasswordQueue)),
		limits:   cfg.Limits,
	}
}

// run calls hash in its turn, and frees its memory before the next can take as much again.
func (h *hasher) run(ctx context.Context, hash func()) error {
	select {
	case h.admitted <- struct{}{}:
		defer func() { <-h.admitted }()
	default:
		h.limits.Count(limit.PasswordQueue)
		return ErrBusy
	}
	select {
	case h.running <- struct{}{}:
		defer func() { <-h.running }()
	case <-ctx.Done():
		return ErrBusy
	}
	hash()
	runtime.GC()
	return nil
}

func (h *hasher) derive(ctx context.Context, password string, salt []byte, memory, passes uint32) (key []byte, _ error) {
	err := h.run(ctx, func() { key = argon2.IDKey(norm.NFKC.Bytes([]byte(password)), salt, passes, memory, 1, 32) })
	return key, err
}

// verifyImported takes at least as long as our own hash, so that a quick one does not stand out.
func (h *hasher) verifyImported(ctx context.Context, password, hash string) (right bool, _ error) {
	old, err := oldhash.Parse(strings.TrimPrefix(hash, importedMark))
	if err != nil {
		return false, fmt.Errorf("an imported password hash %w", err)
	}
	if len(password) <= 4*MaxPassword { // Some hashes take longer the longer it is.
		err = h.run(ctx, func() { right = old.Matches(password) })
	}
	if err == nil && !right {
		_, err = h.verify(ctx, password, "")
	}
	return right, err
}

// hash returns a password's hash in the PHC string format.
func (h *hasher) hash(ctx context.Context, password string) (string, error) {
	salt := make([]byte, 16)
	rand.Read(salt)
	key, err := h.derive(ctx, password, salt, hashMemory, hashPasses)
	b64 := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$"+hashParams+"$%s$%s", hashMemory, hashPasses, b64(salt), b64(key)), err
}

// verify takes as long without a hash as with one, so that its time does not
// tell whether an address has an account.
func (h *hasher) verify(ctx context.Context, password, hash string) (bool, error) {
	if isImported(hash) {
		return h.verifyImported(ctx, password, hash)
	}
	memory := uint32(hashMemory)
	passes := uint32(hashPasses)
	var salt, want []byte
	if parts := strings.Split(hash, "$"); len(parts) == 6 {
		if _, err := fmt.Sscanf(parts[3], hashParams, &memory, &passes); err != nil {
			return false, fmt.Errorf("read a password hash: %w", err)
		}
		// A part that cannot be decoded matches no password.
		salt, _ = base64.RawStdEncoding.DecodeString(parts[4])
		want, _ = base64.RawStdEncoding.DecodeString(parts[5])
	}
	got, err := h.derive(ctx, password, salt, memory, passes)
	return err == nil && subtle.ConstantTimeCompare(got, want) == 1, err
}
