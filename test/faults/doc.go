// Package faults puts the built binary through crashes, floods, damage and every
// limit, alone and as three replicas. IDP_TEST_SOAK selects the long forms.
package faults
