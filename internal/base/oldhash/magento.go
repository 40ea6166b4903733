package oldhash

import (
	"crypto/md5" //nolint:gosec // It is how these hashes were made.
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/crypto/argon2"
)

// magentoForm is hash:salt, and then the version of each function that was applied to the result of the last.
var magentoForm = regexp.MustCompile(`^([0-9a-f]{32,128}):([^:]+)((?::[0-9_]+){0,4})$`)

// A magentoStep turns a password, or an earlier step's result, into hexadecimal.
type magentoStep func(input, salt string) string

func parseMagento(encoded string) (Hash, error) {
	match := magentoForm.FindStringSubmatch(encoded)
	want := match[1]
	versions := strings.Split(match[3], ":")[1:]
	switch { // Magento 1 wrote no version.
	case len(versions) == 0 && len(want) == 2*md5.Size:
		versions = []string{"0"}
	case len(versions) == 0:
		versions = []string{"1"}
	}
	var steps []magentoStep
	for _, version := range versions {
		step, err := magentoStepOf(version)
		if err != nil {
			return nil, err
		}
		steps = append(steps, step)
	}
	return func(password string) bool {
		result := password
		for _, step := range steps {
			result = step(result, match[2])
		}
		return equal([]byte(result), []byte(want))
	}, nil
}

func magentoStepOf(version string) (magentoStep, error) {
	switch version {
	case "0":
		return func(input, salt string) string { return fmt.Sprintf("%x", md5.Sum([]byte(salt+input))) }, nil //nolint:gosec // As above.
	case "1":
		return func(input, salt string) string { return hexSHA256(salt + input) }, nil
	case "2":
		version = "3_32_2_67108864"
	}
	var length, passes, memoryBytes uint32
	if _, err := fmt.Sscanf(strings.ReplaceAll(version, "_", " "), "3 %d %d %d", &length, &passes, &memoryBytes); err != nil {
		return nil, errUnknown
	}
	if length < 16 || length > maxKeyBytes {
		return nil, errMalformed
	}
	cost := argonCost{memory: memoryBytes >> 10, passes: passes, lanes: 1}
	return func(input, salt string) string {
		const saltBytes = 16
		fitted := strings.Repeat(salt, saltBytes)[:saltBytes]
		return hex.EncodeToString(argon2.IDKey([]byte(input), []byte(fitted), cost.passes, cost.memory, cost.lanes, length))
	}, cost.check()
}
