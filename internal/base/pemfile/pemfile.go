// Package pemfile reads PEM as people save and paste it.
package pemfile

import (
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
)

// ErrEncrypted means that a private key has a passphrase.
var ErrEncrypted = errors.New("is encrypted with a passphrase; save it without one, as with `openssl pkey -in FILE -out NEW`")

// boundary matches the first and the last line of a block, wherever they stand.
var boundary = regexp.MustCompile(`-----(BEGIN|END) [A-Z0-9 ]+-----`)

// Blocks returns the blocks in a text. It may be indented, have any line ends or none, or have them written as \n.
func Blocks(saved string) (blocks []*pem.Block) {
	saved = strings.NewReplacer(`\r`, "\n", `\n`, "\n", "\r", "\n").Replace(saved)
	var lines []string
	for line := range strings.Lines(boundary.ReplaceAllString(saved, "\n$0\n")) {
		if strings.TrimSpace(line) != "" {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	rest := []byte(strings.Join(lines, "\n") + "\n")
	for {
		var block *pem.Block
		if block, rest = pem.Decode(rest); block == nil {
			return blocks
		}
		blocks = append(blocks, block)
	}
}

func blocksOfFile(saved []byte) []*pem.Block {
	decoded, _, err := text.Decode(saved)
	if err != nil {
		return nil
	}
	return Blocks(string(decoded))
}

// Certificates reads those of a file, in PEM or DER. Its errors complete a sentence that starts with the file's name.
func Certificates(saved []byte) ([]*x509.Certificate, error) {
	var der []byte
	blocks := blocksOfFile(saved)
	for _, block := range blocks {
		if block.Type == "CERTIFICATE" {
			der = append(der, block.Bytes...)
		}
	}
	switch {
	case len(blocks) == 0:
		der = saved
	case der == nil:
		return nil, fmt.Errorf("holds no certificate, but a block of the type %q", blocks[0].Type)
	}
	certificates, err := x509.ParseCertificates(der)
	if err != nil || len(certificates) == 0 {
		return nil, errors.New("holds no whole certificate in PEM or DER; convert a .pfx or .p12 file with `openssl pkcs12 -nodes`")
	}
	return certificates, nil
}

// PrivateKey reads the one in a file, in PEM or DER. Its errors complete a sentence that starts with the file's name.
func PrivateKey(saved []byte) (crypto.Signer, error) {
	der := saved
	blocks := blocksOfFile(saved)
	found := slices.IndexFunc(blocks, func(b *pem.Block) bool { return strings.HasSuffix(b.Type, "PRIVATE KEY") })
	switch {
	case found >= 0 && (blocks[found].Type == "ENCRYPTED PRIVATE KEY" || blocks[found].Headers["DEK-Info"] != ""):
		return nil, ErrEncrypted
	case found >= 0:
		der = blocks[found].Bytes
	case len(blocks) > 0:
		return nil, fmt.Errorf("holds no private key, but a block of the type %q", blocks[0].Type)
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	key, _ := x509.ParsePKCS8PrivateKey(der) // A failure leaves no signer.
	if signer, ok := key.(crypto.Signer); ok {
		return signer, nil
	}
	return nil, errors.New("holds no whole RSA, ECDSA or Ed25519 private key in PEM or DER")
}
