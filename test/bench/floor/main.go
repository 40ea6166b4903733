// Command floor does the least that any exchange must: it reads a form and signs one ES256 JWT.
// Given a public key as its argument, it first verifies the signature of the form's client_assertion.
package main

import (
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
		x, y, err := ecdsa.Sign(rand.Reader, key, digest[:])
		if err != nil {
			log.Fatal(err)
		}
		var signature [64]byte
		x.FillBytes(signature[:32])
		y.FillBytes(signature[32:])
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token":"%s.%s"}`, signed, encode(signature[:]))
	}))
	fmt.Printf("{\"listen\":%q}\n", server.Listener.Addr())
	select {}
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
