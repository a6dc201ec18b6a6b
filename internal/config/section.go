package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	agentconfig "github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

const rootKey = "statsdbeat"

// node is one value in the config tree. The tree is walked here, and not
// unpacked into a struct, because unpacking ignores unknown keys and
// merges a list into its default.
type node struct {
	parent *agentconfig.C
	name   string
	index  int
	path   string
	// self is set in place of parent for the root.
	self *agentconfig.C
	// warnings is where [node.warn] writes, for the whole tree.
	warnings *[]string
}

// settings maps each dotted key of a section to the function that stores its value.
type settings map[string]func(node) error

// keyError is a fault that already names its key.
type keyError struct {
	path string
	err  error
}

func (e keyError) Error() string { return e.path + ": " + e.err.Error() }
func (e keyError) Unwrap() error { return e.err }

// blame puts the node's key in front of an error, unless the error names a key already.
func (n node) blame(err error) error {
	if err == nil || errors.As(err, &keyError{}) {
		return err
	}
	return keyError{path: n.path, err: err}
}

// warn notes a value that is valid, but is probably a mistake.
func (n node) warn(text string) { *n.warnings = append(*n.warnings, n.path+": "+text) }

func (n node) section() (*agentconfig.C, error) {
	if n.self != nil {
		return n.self, nil
	}
	return n.parent.Child(n.name, n.index)
}

// isNull reports a key with nothing after it, which keeps its default.
func (n node) isNull() bool {
	// The config reader lets only a null be read both as a section and as text.
	value, err := n.parent.String(n.name, n.index)
	if err != nil || value != "null" {
		return false
	}
	_, err = n.section()
	return err == nil
}

// children lists the keys of a section in a stable order.
func (n node) children() ([]node, error) {
	section, err := n.section()
	if err != nil || section.IsArray() && !section.IsDict() {
		return nil, n.noSection("expected keys with values here; check the indentation")
	}
	return n.namedChildren(section)
}

// noSection is the error for a value that should be a section, unless the true fault is in its variable.
func (n node) noSection(message string) error {
	if n.parent != nil {
		_, err := text(n)
		if errors.Is(err, ErrUnsetVariable) {
			return n.blame(err)
		}
	}
	return n.blame(errors.New(message))
}

func (n node) namedChildren(section *agentconfig.C) ([]node, error) {
	// A config is checked for its depth before it is read, so only a section that holds itself gets this deep.
	if strings.Count(n.path, ".") > yamlcheck.MaxDepth {
		start := strings.SplitN(n.path, ".", 4)[:3]
		return nil, keyError{path: strings.Join(start, "."), err: errors.New("a ${variable} names a section that holds it; remove the loop")}
	}
	var children []node
	for _, name := range slices.Sorted(slices.Values(section.GetFields())) {
		// The config reader panics if it is asked for an empty key.
		if name == "" {
			return nil, n.blame(errors.New("a key here is empty, or has a dot at its start, at its end or twice in a row; remove that dot, or name the key"))
		}
		children = append(children, node{parent: section, name: name, index: -1, path: n.path + "." + name, warnings: n.warnings})
	}
	return children, nil
}

func readSection(n node, known settings) error {
	return known.read(n, n.path+".")
}

func (s settings) read(n node, prefix string) error {
	children, err := n.children()
	if err != nil {
		return err
	}
	for _, child := range children {
		key := strings.TrimPrefix(child.path, prefix)
		store, isSetting := s[key]
		switch {
		case isSetting && child.isNull():
		case isSetting:
			err = child.blame(store(child))
		case s.hasGroup(key):
			err = s.read(child, prefix)
		default:
			err = s.unknown(child, prefix)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s settings) hasGroup(group string) bool {
	for key := range s {
		if strings.HasPrefix(key, group+".") {
			return true
		}
	}
	return false
}

// into returns a setting that stores what read returns in target.
func into[T any](target *T, read func(node) (T, error)) func(node) error {
	return func(n node) (err error) {
		*target, err = read(n)
		return err
	}
}

// listOf reads a list, or a single value as a list of one.
func listOf[T any](read func(node) (T, error)) func(node) ([]T, error) {
	return func(n node) ([]T, error) {
		list, err := n.section()
		if err != nil || len(list.GetFields()) > 0 {
			value, err := read(n)
			return []T{value}, err
		}
		count, err := list.CountField("")
		if err != nil {
			return nil, err
		}
		values := make([]T, count)
		for i := range values {
			element := node{parent: list, index: i, path: fmt.Sprintf("%s[%d]", n.path, i), warnings: n.warnings}
			values[i], err = read(element)
			if err != nil {
				return nil, element.blame(err)
			}
		}
		return values, nil
	}
}

func pointerTo[T any](read func(node) (T, error)) func(node) (*T, error) {
	return func(n node) (*T, error) {
		value, err := read(n)
		return &value, err
	}
}
