package text

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

var daysOrWeeks = regexp.MustCompile(`[\d.]+[dw]`)

// ParseDuration reads one of Go's durations, which may also have days, weeks, spaces and capitals.
func ParseDuration(typed string) (time.Duration, error) {
	compact := strings.ToLower(strings.ReplaceAll(typed, " ", ""))
	return time.ParseDuration(daysOrWeeks.ReplaceAllStringFunc(compact, inHours))
}

func inHours(amount string) string {
	number, err := strconv.ParseFloat(amount[:len(amount)-1], 64)
	if err != nil {
		return amount
	}
	hours := number * 24
	if strings.HasSuffix(amount, "w") {
		hours *= 7
	}
	return strconv.FormatFloat(hours, 'f', -1, 64) + "h"
}
