package keys

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
	"github.com/ucpidp/ucp-idp/storage"
)

// Subject returns the pairwise sub by which a business knows a buyer.
func (r *Ring) Subject(buyer storage.BuyerID, business storage.BusinessID) string {
	return mac(r.state.Load().Pairwise, "business", string(buyer), string(business))
}

// ClientSubject returns the sub in a client's ID tokens. A business's own client
// gets the sub of that business's grants.
func (r *Ring) ClientSubject(buyer storage.BuyerID, client *storage.Client) string {
	if !client.IsPlatform() {
		return r.Subject(buyer, client.Business)
	}
	return mac(r.state.Load().Pairwise, "platform", string(buyer), string(client.ID))
}

// Derive returns 256 bits, URL-safe, that only this IdP can compute from the
// purpose and the parts. Only the last part may hold a zero byte.
func (r *Ring) Derive(purpose string, parts ...string) string {
	return mac(r.state.Load().Deriving, purpose, parts...)
}

// UserCode returns what is stored for a device's user code, however it was typed.
func (r *Ring) UserCode(typed string) string { return r.Derive("user code", secret.Typed(typed)) }

func mac(key []byte, purpose string, parts ...string) string {
	input := append(make([]byte, 0, 128), purpose...)
	for _, part := range parts {
		input = append(append(input, 0), part...)
	}
	h := hmac.New(sha256.New, key)
	h.Write(input)
	return base64.RawURLEncoding.EncodeToString(h.Sum(input[:0]))
}

// Seal encrypts data so that only [Ring.Unseal], for the same purpose, reads it.
func (r *Ring) Seal(purpose string, data []byte) string {
	return seal(r.state.Load().Sealing, purpose, data)
}

// Unseal reverses [Ring.Seal].
func (r *Ring) Unseal(purpose, sealed string) (data []byte, ok bool) {
	return unseal(r.state.Load().Sealing, purpose, sealed)
}

func seal(key []byte, purpose string, data []byte) string {
	aead, err := chacha20poly1305.NewX(key)
	if err != nil {
		panic(err) // Every key here has the right length.
	}
	nonce := randomBytes(aead.NonceSize())
	return base64.RawURLEncoding.EncodeToString(aead.Seal(nonce, nonce, data, []byte(purpose)))
}

func unseal(key []byte, purpose, sealed string) ([]byte, bool) {
	aead, keyErr := chacha20poly1305.NewX(key)
	box, err := base64.RawURLEncoding.Strict().DecodeString(sealed)
	if keyErr != nil || err != nil || len(box) < aead.NonceSize() {
		return nil, false
	}
	data, err := aead.Open(nil, box[:aead.NonceSize()], box[aead.NonceSize():], []byte(purpose))
	return data, err == nil
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}
