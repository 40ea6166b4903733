package registry

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ucpidp/ucp-idp/internal/base/text"
	"github.com/ucpidp/ucp-idp/storage"
)

const maxAdmitted = 100

// applyPlatforms sets the list of the platforms that a business's hosted server admits.
func applyPlatforms(in BusinessInput, b *storage.Business) error {
	if in.Platforms == nil {
		return nil
	}
	b.Platforms = nil
	for _, id := range text.List(*in.Platforms...) {
		b.Platforms = append(b.Platforms, storage.ClientID(id))
	}
	if len(b.Platforms) > maxAdmitted {
		return invalid("platforms", "are more than %d", maxAdmitted)
	}
	return nil
}

// checkPlatformsExist catches a mistyped id among those that are new to a list.
// A platform that describes itself can be listed before it has ever come.
func (s *Service) checkPlatformsExist(ctx context.Context, in BusinessInput, listed []storage.ClientID) error {
	if in.Platforms == nil {
		return nil
	}
	for _, id := range text.List(*in.Platforms...) {
		if strings.Contains(id, "://") || slices.Contains(listed, storage.ClientID(id)) {
			continue
		}
		c, err := s.Store.Client(ctx, storage.ClientID(id))
		if errors.Is(err, storage.ErrNotFound) || err == nil && !c.IsPlatform() {
			return invalid("platforms", "has %q, which is no platform's client_id", text.Clip(id, 100))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
