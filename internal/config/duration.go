package config

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	// durationPart is the first number and unit of a duration such as 1d12h.
	durationPart = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) *(\pL+) *`)
	// longUnits are those that Go lacks, in hours.
	longUnits = map[string]time.Duration{"d": 24, "w": 7 * 24, "y": 365 * 24}
)

// duration reads every duration setting, so that all take the same spellings.
func duration(least time.Duration) func(node) (time.Duration, error) {
	return checkedDuration(least, false)
}

// shortDuration is for a setting that is seldom more than a minute.
func shortDuration(least time.Duration) func(node) (time.Duration, error) {
	return checkedDuration(least, true)
}

func checkedDuration(least time.Duration, isShort bool) func(node) (time.Duration, error) {
	expected := fmt.Sprintf("a duration of at least %v, such as 500ms, 10s, 5m, 1h or 30d", least)
	return func(n node) (time.Duration, error) {
		return parsed(n, expected, func(s string) (time.Duration, bool) {
			warning := millisecondsWarning(s, isShort)
			if warning != "" {
				n.warn(warning)
			}
			value, isValid := parseDuration(s)
			return value, isValid && value >= least
		})
	}
}

// parseDuration takes a plain number as seconds, as the rest of a Beat's config does.
func parseDuration(s string) (time.Duration, bool) {
	seconds, err := strconv.ParseFloat(s, 64)
	if err == nil {
		s = strconv.FormatFloat(seconds, 'f', -1, 64) + "s"
	}
	total, err := time.ParseDuration(s)
	if err == nil || s == "" {
		return total, err == nil
	}
	for s != "" {
		part := durationPart.FindStringSubmatch(s)
		if part == nil {
			return 0, false
		}
		length, isValid := parseDurationPart(part[1], part[2])
		if !isValid || length > math.MaxInt64-total {
			return 0, false
		}
		total += length
		s = s[len(part[0]):]
	}
	return total, true
}

func parseDurationPart(count, unit string) (time.Duration, bool) {
	if unit == "M" {
		return 0, false // a month to some, and a minute to others
	}
	unit = strings.ToLower(unit)
	hours, isLong := longUnits[unit]
	if !isLong {
		length, err := time.ParseDuration(count + unit)
		return length, err == nil
	}
	length, err := time.ParseDuration(count + "h")
	return length * hours, err == nil && length <= math.MaxInt64/hours
}

// spellDuration is as a user would write it: 1m and 30d, where Go has 1m0s and 720h0m0s.
func spellDuration(length time.Duration) string {
	if length > 0 && length%day == 0 {
		return RollupName(length)
	}
	spelt := strings.Replace(length.String(), "m0s", "m", 1)
	return strings.Replace(spelt, "h0m", "h", 1)
}

// millisecondsWarning is empty unless a number with no unit looks like milliseconds, as Etsy's server takes them.
// 300, 3600 and 432000 are round as seconds, so they pass.
func millisecondsWarning(written string, isShort bool) string {
	const secondsInDay = int64(day / time.Second)
	number, err := strconv.ParseFloat(written, 64)
	asRead, isValid := parseDuration(written)
	if err != nil || !isValid || number < 100 {
		return ""
	}
	count := int64(number)
	isDays := count%secondsInDay == 0 && count < 1000*secondsInDay
	isThousands := count%1000 == 0 && !isDays
	isOddWait := isShort && count%60 != 0
	if !isThousands && !isOddWait {
		return ""
	}
	return fmt.Sprintf("%s has no unit, so it is in seconds, which is %s; if you meant milliseconds write %s, or else %[1]ss",
		strconv.FormatFloat(number, 'f', -1, 64), spellDuration(asRead), spellDuration(asRead/1000))
}
