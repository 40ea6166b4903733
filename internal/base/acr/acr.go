// Package acr names and orders the strengths of a sign-in.
package acr

import "slices"

// The values of the acr claim.
const (
	OneFactor  = "1"
	TwoFactors = "2"
	Passkey    = "phr"
)

// All returns the values in rising order.
func All() []string { return []string{OneFactor, TwoFactors, Passkey} }

// AtLeast reports whether have is as strong as want. An unknown value is the weakest.
func AtLeast(have, want string) bool {
	return slices.Index(All(), have) >= slices.Index(All(), want)
}

// Weakest returns the weakest known value in a list, or "" if it has none.
func Weakest(values []string) string {
	for _, value := range All() {
		if slices.Contains(values, value) {
			return value
		}
	}
	return ""
}
