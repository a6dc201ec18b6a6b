package mapping

import (
	"slices"

	"gopkg.in/yaml.v3"
)

// This file reads the file as it was written, with its line numbers. The exporter's types keep neither.

// maxMergeDepth stops a merge key that leads back to its own section.
const maxMergeDepth = 8

// entry is a key and its value. Both are nil for a key that is not there.
type entry struct{ key, value *yaml.Node }

// section is a YAML node that should hold keys. Its methods take a missing one for an empty one.
type section struct{ node *yaml.Node }

// parseTree returns an empty section for a file that does not parse.
func parseTree(content []byte) section {
	var document yaml.Node
	err := yaml.Unmarshal(content, &document)
	if err != nil || len(document.Content) == 0 {
		return section{}
	}
	return section{node: document.Content[0]}
}

func resolved(node *yaml.Node) *yaml.Node {
	if node != nil && node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// own lists the keys that are written in the section itself, merge keys among them.
func (s section) own() (entries []entry) {
	if s.node == nil || s.node.Kind != yaml.MappingNode {
		return nil
	}
	for pair := range slices.Chunk(s.node.Content, 2) {
		entries = append(entries, entry{key: pair[0], value: resolved(pair[1])})
	}
	return entries
}

// entries also has those that a merge key brings in. Of two with the same key, the later counts.
func (s section) entries() []entry { return s.merged(maxMergeDepth) }

func (s section) merged(depth int) (entries []entry) {
	for _, e := range s.own() {
		switch {
		case e.key.Value != "<<":
			entries = append(entries, e)
		case depth > 0:
			for _, from := range slices.Backward(append(e.items(), e.section())) {
				entries = append(entries, from.merged(depth-1)...)
			}
		}
	}
	return entries
}

func (s section) get(key string) entry {
	for _, e := range slices.Backward(s.entries()) {
		if e.key.Value == key {
			return e
		}
	}
	return entry{}
}

// option finds a key in its group, or else in the section itself, where older files have it.
func (s section) option(group, key string) entry {
	inGroup := s.get(group).section().get(key)
	if inGroup.isSet() {
		return inGroup
	}
	return s.get(key)
}

// line is the section's first.
func (s section) line() int {
	if s.node == nil {
		return 1
	}
	return s.node.Line
}

// lineOf is that of a key, or else the section's first.
func (s section) lineOf(key string) int {
	if e := s.get(key); e.key != nil {
		return e.key.Line
	}
	return s.line()
}

func (e entry) section() section { return section{node: e.value} }

func (e entry) isSet() bool { return e.value != nil && e.value.Tag != "!!null" }

// items are the members of a list.
func (e entry) items() (items []section) {
	if e.value == nil || e.value.Kind != yaml.SequenceNode {
		return nil
	}
	for _, item := range e.value.Content {
		items = append(items, section{node: resolved(item)})
	}
	return items
}

func hasAnchor(node *yaml.Node) bool {
	return node.Anchor != "" || slices.ContainsFunc(node.Content, hasAnchor)
}
