package storage

import (
	"context"
	"time"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

// A CertificateFile is one of the few files in which an ACME client keeps its account, its challenges and its certificate.
type CertificateFile struct {
	Name     string    `json:"name"`
	Sealed   string    `json:"sealed"`
	Modified time.Time `json:"modified"`
}

// CertificateFiles returns them all, by name.
func (s *Store) CertificateFiles(ctx context.Context) ([]*CertificateFile, error) {
	return reading(ctx, s, func(tx *tx) ([]*CertificateFile, error) { return certificateFiles.scan(tx, table.Range{}), nil })
}

// PutCertificateFile stores a file.
func (s *Store) PutCertificateFile(ctx context.Context, name, sealed string) error {
	return s.write(ctx, func(tx *tx) error {
		certificateFiles.put(tx, &CertificateFile{Name: name, Sealed: sealed, Modified: tx.now})
		return nil
	})
}

// RemoveCertificateFiles deletes files.
func (s *Store) RemoveCertificateFiles(ctx context.Context, files []*CertificateFile) error {
	return s.write(ctx, func(tx *tx) error {
		certificateFiles.remove(tx, files...)
		return nil
	})
}
