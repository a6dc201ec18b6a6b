package yamlcheck

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/go-ucfg"
	"gopkg.in/yaml.v3"
)

// This file explains why libbeat cannot read a file. Its own errors name neither a line nor a fix.

// oldBooleans are text in YAML 1.2, but a Beat reads YAML 1.1.
var oldBooleans = strings.Fields("y Y yes Yes YES on On ON n N no No NO off Off OFF")

var (
	allDigits = regexp.MustCompile(`^\d+$`)
	// barePattern matches a rule's *.count or {app}.count that has no quotes.
	barePattern = regexp.MustCompile(`^[^#]*\b(match|name): +(\*(\W|$)|\{[\w.]+\}[\w.])`)
	// errUnreadable takes the place of a panic, and of an error that holds a stack trace.
	errUnreadable = errors.New("a Beat cannot read this file; it must hold keys with values, and each key must be text")
)

// parseAsLibbeat reads a file with libbeat's own reader and options.
func parseAsLibbeat(file File) (settings *agentconfig.C, err error) {
	defer func() {
		if recover() != nil {
			err = errUnreadable
		}
	}()
	settings, err = agentconfig.NewConfigWithYAML(file.Content, file.Path)
	detail, isDetailed := errors.AsType[ucfg.Error](err)
	if isDetailed && detail.Trace() != "" {
		return nil, errUnreadable
	}
	return settings, err
}

// firstBarePattern explains a file that is no YAML at all. It may find nothing.
func firstBarePattern(file File) error {
	for i, line := range lineEnd.Split(string(asUTF8(file.Content)), -1) {
		key := barePattern.FindStringSubmatch(line)
		if key != nil {
			return Place{file.Path, i + 1}.diagnose("YAML gives * and { a meaning of their own; put the value of " + key[1] + " in quotes")
		}
	}
	return nil
}

// keyFault explains the key at mapping.Content[i], if a Beat cannot take it.
func keyFault(mapping *yaml.Node, i int) string {
	key := resolved(mapping.Content[i])
	tag := key.ShortTag()
	isNumber := tag == "!!int" || tag == "!!float"
	switch {
	case key.Kind != yaml.ScalarNode:
		return "a key here is a list or a section, as with a {{ template }} that was not filled in; put text that starts with { or [ in quotes"
	case isAfterDecimalComma(mapping, i):
		before := mapping.Content[i-1].Value
		return fmt.Sprintf("the comma in %s,%s starts a new key; write the number as %[1]s.%[2]s, or without the comma", before, key.Value)
	case hasNegativePart(key.Value):
		return negativeKeyFault(key.Value)
	case isNumber:
		return fmt.Sprintf("YAML reads the key %s as a number; put it in quotes, as %[1]q", key.Value)
	case tag == "!!bool", key.Style == 0 && slices.Contains(oldBooleans, key.Value):
		return fmt.Sprintf("YAML reads the key %s as a boolean; put it in quotes, as %[1]q", key.Value)
	case tag == "!!null" && key.Value == "":
		return "a key is missing before the colon; add it"
	case tag == "!!null":
		return fmt.Sprintf("YAML reads the key %s as no value; put it in quotes, as %[1]q", key.Value)
	default:
		return ""
	}
}

// isAfterDecimalComma reports the 001 of {scale: 0,001}.
func isAfterDecimalComma(mapping *yaml.Node, i int) bool {
	if i == 0 || mapping.Style&yaml.FlowStyle == 0 {
		return false
	}
	before, key, value := mapping.Content[i-1], mapping.Content[i], mapping.Content[i+1]
	hasNoValue := value.ShortTag() == "!!null"
	return hasNoValue && before.ShortTag() == "!!int" && allDigits.MatchString(key.Value)
}

// asIndex parses a part of a key as the config reader does, which takes a whole number for a position in a list.
func asIndex(part string) (index int64, isIndex bool) {
	const highest = 1024
	if strings.IndexAny(part, "+-0123456789") != 0 {
		return 0, false
	}
	index, err := strconv.ParseInt(part, 0, 64)
	return index, err == nil && index <= highest
}

func hasNegativePart(key string) bool {
	return slices.ContainsFunc(strings.Split(key, "."), func(part string) bool {
		index, isIndex := asIndex(part)
		return isIndex && index < 0
	})
}

func negativeKeyFault(key string) string {
	return fmt.Sprintf("a Beat cannot read the key %q, as it takes a negative number for a position in a list; choose another key", key)
}

func unclosedVariableFault(text string) string {
	_, err := ucfg.NewFrom([]string{text}, ucfg.VarExp)
	if err == nil {
		return ""
	}
	return "a ${VARIABLE} here has no name or no closing brace; complete it, or write $${ for a plain ${"
}

// keyAsRead spells the numbers in a key as the config reader keeps them: "007" is 7.
func keyAsRead(key string) string {
	parts := strings.Split(key, ".")
	for i, part := range parts {
		index, isIndex := asIndex(part)
		if isIndex {
			parts[i] = strconv.FormatInt(index, 10)
		}
	}
	return strings.Join(parts, ".")
}
