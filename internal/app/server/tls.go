package server

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/ucpidp/ucp-idp/internal/base/pemfile"
)

// UseCertificate makes the server speak TLS. It picks up a renewed certificate by itself.
func (cfg *Config) UseCertificate(certFile, keyFile, host string) error {
	log := cfg.Log
	c := &certificate{certFile: certFile, keyFile: keyFile}
	first, err := c.current()
	if err != nil {
		return err
	}
	if time.Now().After(first.Leaf.NotAfter) {
		log.Warn().Time("expired", first.Leaf.NotAfter).Msg("the certificate has expired")
	}
	if first.Leaf.VerifyHostname(host) != nil {
		log.Warn().Str("host", host).Msg("the certificate is not for the issuer's host")
	}
	cfg.certificate = c.state
	cfg.tls = &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{"http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			cert, err := c.current()
			if err != nil {
				log.Warn().Err(err).Msg("the changed certificate cannot be read; serving the one before")
			}
			return cert, nil
		},
	}
	return nil
}

type certificate struct {
	certFile, keyFile string

	mu      sync.Mutex
	loaded  *tls.Certificate
	changed [2]time.Time
	// failure is why the files could not be read when they last changed.
	failure error
}

// current returns the newest certificate that could be read, and why a newer one could not.
func (c *certificate) current() (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var changed [2]time.Time
	for i, file := range []string{c.certFile, c.keyFile} {
		if info, err := os.Stat(file); err == nil {
			changed[i] = info.ModTime()
		}
	}
	if c.loaded != nil && changed == c.changed {
		return c.loaded, nil
	}
	c.changed = changed
	cert, err := loadCertificate(c.certFile, c.keyFile)
	if err == nil {
		c.loaded = cert
	}
	c.failure = err
	return c.loaded, err
}

// state is for an operator, who should see a failure for as long as it lasts.
func (c *certificate) state() (*x509.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.loaded.Leaf, c.failure
}

// loadCertificate takes the chain in any order, since TLS needs only the key's own certificate to come first.
func loadCertificate(certFile, keyFile string) (*tls.Certificate, error) {
	chain, err := readFile("--tls-cert", certFile, pemfile.Certificates)
	if err != nil {
		return nil, err
	}
	key, err := readFile("--tls-key", keyFile, pemfile.PrivateKey)
	if err != nil {
		return nil, err
	}
	public, _ := key.Public().(interface{ Equal(crypto.PublicKey) bool }) // Every key of the standard library has that.
	own := slices.IndexFunc(chain, func(c *x509.Certificate) bool { return public.Equal(c.PublicKey) })
	if own < 0 {
		return nil, fmt.Errorf("--tls-key: %s is not the key of any certificate in %s", keyFile, certFile)
	}
	cert := &tls.Certificate{Leaf: chain[own], PrivateKey: key, Certificate: [][]byte{chain[own].Raw}}
	for _, issuer := range slices.Delete(chain, own, own+1) {
		cert.Certificate = append(cert.Certificate, issuer.Raw)
	}
	return cert, nil
}

func readFile[T any](flag, path string, parse func([]byte) (T, error)) (parsed T, _ error) {
	saved, err := os.ReadFile(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return parsed, fmt.Errorf("%s: %w", flag, err)
	}
	if parsed, err = parse(saved); err != nil {
		return parsed, fmt.Errorf("%s: %s %w", flag, path, err)
	}
	return parsed, nil
}
