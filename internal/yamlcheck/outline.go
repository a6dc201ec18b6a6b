package yamlcheck

import (
	"regexp"
	"strings"

	"gopkg.in/yaml.v3"
)

// Outline is a Beat's config as it was written, in files and with -E. The zero value is empty, and can only be read.
type Outline struct {
	// Entries are in the order of writing, so a later one wins. Those below a key come right after it.
	Entries []Entry
	// Warnings are about YAML that a Beat reads otherwise than it seems.
	Warnings []Diagnostic

	// byKey has the positions in Entries of each key.
	byKey map[string][]int
	// referredTo has the keys that an anchor or a variable names, and the sections that hold them.
	referredTo map[string]bool
	budget
}

// Entry is a key. One with dots is an entry for each of its parts.
type Entry struct {
	// Key is the whole path, as in statsdbeat.rules.0.match.
	Key   string
	Place Place
	// Text is a single value as it was spelt, without its quotes. It is empty for a list, a section or a null.
	Text string

	// depth is 1 at the top level, and cost is what the entry took of the budget.
	depth, cost int
}

// NewOutline returns an outline that can be added to.
func NewOutline() *Outline {
	return &Outline{byKey: map[string][]int{}, referredTo: map[string]bool{}, budget: newBudget()}
}

const flagPlace = "-E"

// AddFlags adds arguments of -E. It then holds all that has been added to the limits, with its variables expanded.
func (o *Outline) AddFlags(flags ...string) error {
	for _, flag := range flags {
		if err := o.addFlag(flag); err != nil {
			return err
		}
	}
	return o.measureVariables()
}

func (o *Outline) addFlag(flag string) error {
	o.allow(len(flag))
	key, text, _ := strings.Cut(flag, "=")
	if err := o.measureAsValue(text, 1+strings.Count(key, ".")); err != nil {
		return Place{File: flagPlace}.diagnose(err.Error())
	}
	value := &yaml.Node{Kind: yaml.ScalarNode, Value: text}
	var document yaml.Node
	// -E reads quotes, lists and sections much as YAML does. It has no anchors.
	isNested := strings.IndexAny(text, `{["'`) == 0
	isYAML := (isNested || text == "null") && !strings.Contains(text, "&") && yaml.Unmarshal([]byte(text), &document) == nil
	if isYAML && len(document.Content) > 0 {
		value = document.Content[0]
	}
	w := walker{outline: o, path: flagPlace, isBeatConfig: true, isFlag: true}
	return w.walkKey(scope{}, key, 0, value)
}

func (o *Outline) add(entry Entry) {
	o.byKey[entry.Key] = append(o.byKey[entry.Key], len(o.Entries))
	o.Entries = append(o.Entries, entry)
}

// Find returns the entry that has the last word on a key.
func (o *Outline) Find(key string) (Entry, bool) {
	positions := o.byKey[key]
	if len(positions) == 0 {
		return Entry{}, false
	}
	return o.Entries[positions[len(positions)-1]], true
}

// IsReferredTo reports a key that other keys take a value from, by an anchor or a variable.
func (o *Outline) IsReferredTo(key string) bool { return o.referredTo[key] }

func (o *Outline) markReferredTo(key string) {
	if strings.Count(key, ".") >= MaxDepth {
		return // there is no such key
	}
	for i, c := range key {
		if c == '.' {
			o.referredTo[key[:i]] = true
		}
	}
	o.referredTo[key] = true
}

var listIndex = regexp.MustCompile(`\[(\d+)\]`)

// Locate gives the place of the key that a message starts with, such as statsdbeat.rules[0].
// A key that was not written gets the place of its section.
func (o *Outline) Locate(message string) Diagnostic {
	located := Diagnostic{Text: message}
	dotted := listIndex.ReplaceAllString(message, ".$1")
	for i, c := range dotted {
		if i == 0 || !strings.ContainsRune(".: ", c) {
			continue
		}
		entry, isKey := o.Find(dotted[:i])
		if isKey {
			located.Place = entry.Place
		} else if c == '.' {
			break // each part of a longer key would have an entry
		}
	}
	return located
}
