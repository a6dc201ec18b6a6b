package config

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
)

// unknown is the error for a key that the section does not have. It suggests nothing unless it has a likely fix.
func (s settings) unknown(n node, prefix string) error {
	// The key may be the first part of a dotted one, and the whole of that is the better guide.
	parts := []node{n}
	nested, _ := n.children()
	for len(nested) > 0 && len(parts) < mostKeyParts {
		parts = append(parts, nested[0])
		nested, _ = nested[0].children()
	}
	// The surer kinds of advice come first.
	advisers := []func(key string) string{
		adviceUnder(prefix).adviceOn,
		func(key string) string { return s.adviceOnPlace(key, prefix) },
		func(key string) string { return nearestAdvice(prefix, nearest(key, s.keys())) },
	}
	for _, adviceOn := range advisers {
		for _, part := range slices.Backward(parts) {
			advice := adviceOn(strings.TrimPrefix(part.path, prefix))
			if advice != "" {
				return part.blame(errors.New("unknown setting; " + advice))
			}
		}
	}
	advice := nearestAdvice(prefix, nearestInOtherGroup(n.name, s.keys()))
	return n.blame(errors.New("unknown setting; " + cmp.Or(advice, noAdvice)))
}

const (
	mostKeyParts = 3
	noAdvice     = "remove it, or see statsdbeat.reference.yml for all settings"
)

// keys lists the settings and their groups.
func (s settings) keys() []string {
	keys := map[string]bool{}
	for key := range s {
		group, _, _ := strings.Cut(key, ".")
		keys[group] = true
		keys[key] = true
	}
	return slices.Sorted(maps.Keys(keys))
}

// adviceOnPlace knows the keys that are valid somewhere else. It is empty for any other.
func (s settings) adviceOnPlace(key, prefix string) string {
	group, rest, isDotted := strings.Cut(key, ".")
	name := key
	if isDotted && s.hasGroup(group) {
		name = rest
	}
	isOwnSection := prefix == rootKey+"."
	inOtherGroup := endingIn(name, s.keys())
	switch {
	case isOwnSection && key == rootKey:
		return "keys under " + rootKey + ": do not repeat that word, so remove it"
	case slices.Contains(libbeatSections[""], key):
		return atTopLevel(key)
	case len(inOtherGroup) > 0:
		return nearestAdvice(prefix, inOtherGroup)
	case !isOwnSection && slices.Contains(new(Config).settings().keys(), key):
		return "it belongs directly under " + rootKey + ":, as " + rootKey + "." + key
	case isOwnSection && slices.Contains(ruleSettings(new(Rule), new(writtenPattern)).keys(), key):
		return "it is a key of a rule, so put it in an entry of " + rootKey + ".rules"
	default:
		return ""
	}
}

func atTopLevel(key string) string { return key + " belongs at the top level, with no indentation" }

func nearestAdvice(prefix string, keys []string) string {
	if len(keys) == 0 {
		return ""
	}
	return "the nearest valid one is " + prefix + strings.Join(keys, " or "+prefix)
}
