package oldhash

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
)

// argonCost holds argon2's parameters, with memory in KiB.
type argonCost struct {
	memory, passes uint32
	lanes          uint8
}

func (c argonCost) check() error {
	switch {
	case c.memory == 0 || c.passes == 0 || c.lanes == 0:
		return errMalformed
	case c.memory > maxArgonKiB:
		return tooCostly("argon2's memory in KiB", maxArgonKiB)
	case c.passes > maxArgonPasses:
		return tooCostly("argon2's passes", maxArgonPasses)
	case c.lanes > maxArgonLanes:
		return tooCostly("argon2's lanes", maxArgonLanes)
	}
	return nil
}

// parseArgon reads $argon2id$v=19$m=…,t=…,p=…$salt$key.
func parseArgon(encoded string) (Hash, error) {
	parts := strings.Split(encoded, "$")
	if len(parts) != 6 {
		return nil, errMalformed
	}
	derive := argon2.IDKey
	if parts[1] == "argon2i" {
		derive = argon2.Key
	}
	if parts[1] != "argon2i" && parts[1] != "argon2id" || parts[2] != "v=19" {
		return nil, errors.New("is a variant of argon2 that we do not know; we know argon2i and argon2id, in version 1.3")
	}
	var cost argonCost
	_, costErr := fmt.Sscanf(parts[3], "m=%d,t=%d,p=%d", &cost.memory, &cost.passes, &cost.lanes)
	salt, saltErr := decode(parts[4])
	want, keyErr := decodeKey(parts[5])
	if errors.Join(costErr, saltErr, keyErr) != nil {
		return nil, errMalformed
	}
	return func(password string) bool {
		return equal(derive([]byte(password), salt, cost.passes, cost.memory, cost.lanes, uint32(len(want))), want) //nolint:gosec // A key is short.
	}, cost.check()
}
