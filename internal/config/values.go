package config

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/elastic/go-ucfg"
)

// ErrUnsetVariable is in the error for a value whose ${VARIABLE} is in neither the environment nor the keystore.
var ErrUnsetVariable = errors.New("a ${VARIABLE} in the value cannot be read")

func text(n node) (string, error) {
	value, err := n.parent.String(n.name, n.index)
	if err == nil {
		return value, nil
	}
	_, sectionErr := n.section()
	if sectionErr == nil {
		return "", errors.New("expected a single value, not a list or a section; put text that starts with { or [ in quotes")
	}
	// The config reader's own text speaks of a conversion, and only its reason is true.
	detail, isDetailed := errors.AsType[ucfg.Error](err)
	if isDetailed {
		err = detail.Reason()
	}
	return "", fmt.Errorf("%w (%w); set it in the environment or the keystore, or give a default as in ${NAME:default}", ErrUnsetVariable, err)
}

func nonEmptyText(n node) (string, error) {
	value, err := text(n)
	if err == nil && value == "" {
		err = errors.New("the value is empty")
	}
	return value, err
}

// parsed reads a value with parse, and says what was expected if that fails.
func parsed[T any](n node, expected string, parse func(string) (T, bool)) (T, error) {
	value, err := text(n)
	if err != nil {
		var zero T
		return zero, err
	}
	result, ok := parse(strings.TrimSpace(value))
	if !ok {
		return result, fmt.Errorf("%q is not valid; use %s", value, expected)
	}
	return result, nil
}

func oneOf[T any](choices map[string]T) func(node) (T, error) {
	return func(n node) (T, error) {
		expected := "one of " + strings.Join(slices.Sorted(maps.Keys(choices)), ", ")
		return parsed(n, expected, func(s string) (T, bool) {
			choice, ok := choices[strings.ToLower(s)]
			return choice, ok
		})
	}
}

func boolean(n node) (bool, error) {
	return parsed(n, "true or false", func(s string) (bool, bool) {
		value, err := strconv.ParseBool(strings.ToLower(s))
		return value, err == nil
	})
}

func number(n node) (float64, error) {
	return parsed(n, "a number such as 99.9", func(s string) (float64, bool) {
		value, err := strconv.ParseFloat(s, 64)
		return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
	})
}

func whole(least, most int) func(node) (int, error) {
	return func(n node) (int, error) {
		return parsed(n, fmt.Sprintf("a whole number from %d to %d", least, most), func(s string) (int, bool) {
			value, err := strconv.ParseFloat(s, 64)
			isWhole := err == nil && value == math.Trunc(value)
			return int(value), isWhole && value >= float64(least) && value <= float64(most)
		})
	}
}

func size(least, most uint64) func(node) (int64, error) {
	expected := fmt.Sprintf("a size from %s to %s, such as 8MiB", humanize.IBytes(least), humanize.IBytes(most))
	return func(n node) (int64, error) {
		return parsed(n, expected, func(s string) (int64, bool) {
			value, err := humanize.ParseBytes(s)
			// The library drops commas, which would turn 1,5GiB into 15 GiB.
			isValid := err == nil && !strings.Contains(s, ",")
			return int64(value), isValid && value >= least && value <= most //nolint:gosec // at most maxBytes
		})
	}
}

// fileMode takes YAML's octal 0622, which arrives as the number 402, and the text "0622".
func fileMode(n node) (fs.FileMode, error) {
	example := "0622"
	value, _ := text(n)
	if octalDigits.MatchString(value) {
		example = "0" + value
	}
	return parsed(n, "an octal mode with a leading zero, such as "+example, func(s string) (fs.FileMode, bool) {
		const permissionBits = 9
		value, err := strconv.ParseUint(s, 0, permissionBits)
		return fs.FileMode(value), err == nil
	})
}
