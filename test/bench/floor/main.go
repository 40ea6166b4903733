// Command floor does the least that any exchange must: it reads a form and signs one ES256 JWT.
// Given a public key as its argument, it first verifies the signature of the form's client_assertion.
package main

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

func main() {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		log.Fatal(err)
	}
	clientKey, err := readClientKey()
	if err != nil {
		log.Fatal(err)
	}
	encode := base64.RawURLEncoding.EncodeToString
	header := encode([]byte(`{"alg":"ES256","typ":"JWT"}`))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if clientKey != nil && !verify(clientKey, r.PostFormValue("client_assertion")) {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		claims, _ := json.Marshal(struct {
			Audience string `json:"aud"`
			Expiry   int64  `json:"exp"`
		}{r.PostFormValue("resource"), time.Now().Unix() + 60})
		signed := header + "." + encode(claims)
		digest := sha256.Sum256([]byte(signed))
		signature := sign(key, digest[:])
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token":"%s.%s"}`, signed, encode(signature[:]))
	}))
	fmt.Printf("{\"listen\":%q}\n", server.Listener.Addr())
	select {}
}

// sign does what the IdP does (RFC 6979).
func sign(key *ecdsa.PrivateKey, digest []byte) (signature [64]byte) {
	encoded, err := key.Sign(nil, digest, crypto.SHA256)
	input := cryptobyte.String(encoded)
	var pair cryptobyte.String
	var r, s []byte
	if err != nil || !input.ReadASN1(&pair, asn1.SEQUENCE) || !pair.ReadASN1Integer(&r) || !pair.ReadASN1Integer(&s) {
		log.Fatal("no signature: ", err)
	}
	copy(signature[32-len(r):], r)
	copy(signature[64-len(s):], s)
	return signature
}

func readClientKey() (*ecdsa.PublicKey, error) {
	if len(os.Args) < 2 {
		return nil, nil
	}
	point, err := hex.DecodeString(os.Args[1])
	if err != nil {
		return nil, err
	}
	return ecdsa.ParseUncompressedPublicKey(elliptic.P256(), point)
}

// verify reads neither the JWT's header nor its claims.
func verify(key *ecdsa.PublicKey, jwt string) bool {
	dot := strings.LastIndexByte(jwt, '.')
	signature, err := base64.RawURLEncoding.DecodeString(jwt[dot+1:])
	if dot < 0 || err != nil || len(signature) != 64 {
		return false
	}
	digest := sha256.Sum256([]byte(jwt[:dot]))
	return ecdsa.Verify(key, digest[:], new(big.Int).SetBytes(signature[:32]), new(big.Int).SetBytes(signature[32:]))
}
