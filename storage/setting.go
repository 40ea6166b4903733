package storage

import "context"

type setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

const (
	settingFormat    = "format"
	settingMigration = "migration" // The progress of one that is under way.
	settingIssuer    = "issuer"
	settingKeyring   = "keyring"
	settingRestoring = "restoring"
	settingClock     = "clock"
	settingHorizon   = "replay_horizon"
)

func (tx *tx) setting(name string) string {
	if s := settings.get(tx, name); s != nil {
		return s.Value
	}
	return ""
}

func (tx *tx) setSetting(name, value string) { settings.put(tx, &setting{name, value}) }

func (s *Store) readSetting(ctx context.Context, name string) (string, error) {
	return reading(ctx, s, func(tx *tx) (string, error) { return tx.setting(name), nil })
}

func (s *Store) swapSetting(ctx context.Context, name, old, value string) (bool, error) {
	return writing(ctx, s, func(tx *tx) (bool, error) {
		if tx.setting(name) != old {
			return false, nil
		}
		tx.setSetting(name, value)
		return true, nil
	})
}

// Issuer returns the issuer that the store was last served under, if any.
func (s *Store) Issuer(ctx context.Context) (string, error) { return s.readSetting(ctx, settingIssuer) }

// SwapIssuer records an issuer if the recorded one is still old.
func (s *Store) SwapIssuer(ctx context.Context, old, issuer string) (bool, error) {
	return s.swapSetting(ctx, settingIssuer, old, issuer)
}

// Keyring returns the sealed keys, or "" for a new store.
func (s *Store) Keyring(ctx context.Context) (string, error) {
	return s.readSetting(ctx, settingKeyring)
}

// SwapKeyring replaces the sealed keys if they are still old.
func (s *Store) SwapKeyring(ctx context.Context, old, sealed string) (bool, error) {
	return s.swapSetting(ctx, settingKeyring, old, sealed)
}
