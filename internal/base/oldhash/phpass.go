package oldhash

import (
	"crypto/md5" //nolint:gosec // It is how these hashes were made.
	"regexp"
	"strings"
)

const phpassAlphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

var phpassForm = regexp.MustCompile(`^\$[PH]\$([./0-9A-Za-z])(.{8})([./0-9A-Za-z]{22})$`)

func parsePhpass(encoded string) (Hash, error) {
	match := phpassForm.FindStringSubmatch(encoded)
	if match == nil {
		return nil, errMalformed
	}
	logRounds := strings.Index(phpassAlphabet, match[1])
	if logRounds > maxPhpassLog {
		return nil, tooCostly("phpass's cost", maxPhpassLog)
	}
	return func(password string) bool {
		sum := md5.Sum([]byte(match[2] + password)) //nolint:gosec // As above.
		input := append(sum[:], password...)
		for range 1 << logRounds {
			sum = md5.Sum(input) //nolint:gosec // As above.
			copy(input, sum[:])
		}
		return equal(phpassEncode(sum[:]), []byte(match[3]))
	}, nil
}

// phpassEncode writes six bits at a time, the lowest first.
func phpassEncode(data []byte) (encoded []byte) {
	pending := 0
	bits := 0
	for _, b := range data {
		pending |= int(b) << bits
		for bits += 8; bits >= 6; bits -= 6 {
			encoded = append(encoded, phpassAlphabet[pending&63])
			pending >>= 6
		}
	}
	return append(encoded, phpassAlphabet[pending])
}
