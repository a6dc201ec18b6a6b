package yamlcheck

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/elastic/go-ucfg/parse"
	olderyaml "gopkg.in/yaml.v2"
)

// This file keeps a small config from taking much memory or time.
//
// libbeat's reader takes memory by the square of a config's depth, and makes a copy wherever an alias or a variable is used.
// So there are two limits, and both hold for the config as it is once those are expanded:
//
//   - Depth. A key, each part of a dotted key, a position in a list and a variable are one level each.
//   - Size. Each value costs 1 of a budget, and long text more. The budget is spareValues, and 1 more for each byte that
//     was written. A value takes two bytes or more to write, so only what multiplies can run out.
//
// Every walk stops as soon as it is past either, so the check itself is cheap.

const (
	// MaxDepth is how deep a config or a mapping file may nest.
	MaxDepth    = 100
	spareValues = 50_000

	// These are about how much text, and how many empty positions of a list, take the memory of one value.
	bytesPerValue = 256
	gapsPerValue  = 8
)

var (
	errTooDeep = fmt.Errorf("this is nested more than %d levels deep, which is the limit; "+
		"each key, part of a dotted key, list and ${VARIABLE} is a level, so use fewer", MaxDepth)
	errTooLarge = fmt.Errorf("aliases, variables or numbers in keys expand this past the limit of %d values and one more for each byte written; "+
		"repeat less, and put a letter before a key that is a number", spareValues)
)

// budget is what a config may still expand to.
type budget struct {
	left int
	// listLengths has the length of each list so far, by its key and a dot.
	listLengths map[string]int64
	// measured counts the entries whose variables have been measured, and expanding has the keys that a variable has led into.
	measured  int
	expanding map[string]bool
}

func newBudget() budget {
	return budget{left: spareValues, listLengths: map[string]int64{}, expanding: map[string]bool{}}
}

func (b *budget) allow(bytesWritten int) { b.left += bytesWritten }

func (b *budget) spend(depth, cost int) error {
	b.left -= cost
	switch {
	case depth > MaxDepth:
		return errTooDeep
	case b.left < 0:
		return errTooLarge
	default:
		return nil
	}
}

func costOfText(text string) int { return len(text) / bytesPerValue }

// costOfGap is for a key such as "404", which libbeat's reader takes for a position in a list. It fills all those before it.
func (b *budget) costOfGap(prefix, part string) int {
	index, isIndex := asIndex(part)
	gap := index - b.listLengths[prefix]
	if !isIndex || gap < 0 {
		return 0
	}
	b.listLengths[prefix] = index + 1
	return int(gap / gapsPerValue)
}

// exceededDepth is the YAML library's error at its own limit, which is far beyond ours.
var exceededDepth = regexp.MustCompile(`^yaml: (?:line (\d+): )?exceeded max depth`)

func lineOfExceededDepth(parseErr error) (line int, isTooDeep bool) {
	match := exceededDepth.FindStringSubmatch(parseErr.Error())
	if match == nil {
		return 0, false
	}
	line, _ = strconv.Atoi(match[1]) // the first line is not named
	return max(line, 1), true
}

// measureAsOlderYAML is for a file that has no outline, because only the library that libbeat uses can parse it.
func (o *Outline) measureAsOlderYAML(content []byte) error {
	var parsed any
	_ = olderyaml.Unmarshal(content, &parsed) // the file's reader reports this
	return o.measureParsed(parsed, 0)
}

// measureAsValue takes the text of a flag or of an expanded variable, in which libbeat reads lists and sections.
func (o *Outline) measureAsValue(text string, depth int) error {
	if !strings.ContainsAny(text, "[{,") {
		return nil
	}
	// The parser recurses, and has no limit of its own.
	if bracketDepth(text) > MaxDepth {
		return errTooDeep
	}
	var parsed any
	ignorePanic(func() { parsed, _ = parse.Value(text) }) // libbeat reports text that does not parse
	if _, isText := parsed.(string); isText {
		return nil // only inside a list or a section are variables expanded once more
	}
	return o.measureParsed(parsed, depth)
}

// measureParsed takes what libbeat's parsers return, which has no type.
func (o *Outline) measureParsed(parsed any, depth int) (err error) {
	measureChild := func(key string, child any) {
		if err != nil {
			return
		}
		childDepth, cost := depth, 0
		for part := range strings.SplitSeq(key, ".") {
			childDepth++
			cost++
			if index, isIndex := asIndex(part); isIndex && index > 0 {
				cost += int(index / gapsPerValue)
			}
		}
		if err = o.spend(childDepth, cost); err == nil {
			err = o.measureParsed(child, childDepth)
		}
	}
	switch parsed := parsed.(type) {
	case string:
		_, err = o.expand(parsed, depth)
	case []any:
		for _, item := range parsed {
			measureChild("", item)
		}
	case map[string]any:
		for key, child := range parsed {
			measureChild(key, child)
		}
	case map[any]any:
		for key, child := range parsed {
			measureChild(fmt.Sprint(key), child)
		}
	}
	return err
}

func bracketDepth(text string) (deepest int) {
	depth := 0
	for _, c := range text {
		switch c {
		case '[', '{':
			depth++
			deepest = max(deepest, depth)
		case ']', '}':
			depth = max(depth-1, 0)
		}
	}
	return deepest
}

// ignorePanic is for libbeat's parsers, which panic on some texts. Other checks name those.
func ignorePanic(call func()) {
	defer func() { _ = recover() }()
	call()
}
