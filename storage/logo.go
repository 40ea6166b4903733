package storage

import (
	"context"
	"encoding/base64"

	"github.com/ucpidp/ucp-idp/internal/base/secret"
)

// LogoID names an image that never changes.
type LogoID string

type logo struct {
	ID LogoID `json:"id"`
	// Image is a PNG file, in base64.
	Image string `json:"image"`
}

func (tx *tx) removeLogo(id LogoID) {
	if id != "" {
		logos.remove(tx, &logo{ID: id})
	}
}

// replaceLogo returns "" for no image.
func (tx *tx) replaceLogo(old LogoID, image []byte) LogoID {
	tx.removeLogo(old)
	if image == nil {
		return ""
	}
	l := &logo{ID: LogoID(secret.ID("")), Image: base64.StdEncoding.EncodeToString(image)}
	logos.put(tx, l)
	return l.ID
}

// Logo returns a PNG file.
func (s *Store) Logo(ctx context.Context, id LogoID) ([]byte, error) {
	l, err := reading(ctx, s, func(tx *tx) (*logo, error) { return found(logos.get(tx, string(id))) })
	if err != nil {
		return nil, err
	}
	return base64.StdEncoding.DecodeString(l.Image)
}

// SetBusinessLogo gives a business a PNG file as its logo or, with nil, none.
func (s *Store) SetBusinessLogo(ctx context.Context, id BusinessID, image []byte) error {
	return s.write(ctx, func(tx *tx) error {
		b, err := tx.presentBusiness(id)
		if err != nil {
			return err
		}
		b.Logo = tx.replaceLogo(b.Logo, image)
		businesses.put(tx, b)
		return nil
	})
}

// SetClientLogo is SetBusinessLogo for a client.
func (s *Store) SetClientLogo(ctx context.Context, id ClientID, image []byte) error {
	return s.write(ctx, func(tx *tx) error {
		_, err := tx.changeClient(id, func(c *Client) error {
			c.Logo = tx.replaceLogo(c.Logo, image)
			return nil
		})
		return err
	})
}
