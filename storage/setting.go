package storage

import (
	"context"

	"github.com/ucpidp/ucp-idp/storage/internal/table"
)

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
	settingMailState = "mail_state"
	settingBackup    = "last_backup"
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

// swapSetting changes a setting if it is still old, and reports whether it was.
func (tx *tx) swapSetting(name, old, value string) bool {
	if tx.setting(name) != old {
		return false
	}
	tx.setSetting(name, value)
	return true
}

// Issuer returns the issuer that the store was last served under, if any.
func (s *Store) Issuer(ctx context.Context) (string, error) { return s.readSetting(ctx, settingIssuer) }

// SwapIssuer records an issuer if the recorded one is still old. The issuers of hosted businesses move with it.
func (s *Store) SwapIssuer(ctx context.Context, old, issuer string) (bool, error) {
	return writing(table.WithoutTimeout(ctx), s, func(tx *tx) (bool, error) {
		if !tx.swapSetting(settingIssuer, old, issuer) {
			return false, nil
		}
		tx.moveHosted(issuer)
		return true, nil
	})
}

// Keyring returns the sealed keys, or "" for a new store.
func (s *Store) Keyring(ctx context.Context) (string, error) {
	return s.readSetting(ctx, settingKeyring)
}

// SwapKeyring replaces the sealed keys if they are still old.
func (s *Store) SwapKeyring(ctx context.Context, old, sealed string) (bool, error) {
	return writing(ctx, s, func(tx *tx) (bool, error) { return tx.swapSetting(settingKeyring, old, sealed), nil })
}
