package yamlcheck

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"
)

// walker goes once through one file or flag, and adds each key to the outline. It follows aliases,
// since they count against the limits and give keys their values, but checks their text only where it is written.
type walker struct {
	outline *Outline
	path    string
	// isBeatConfig says that dots part a key, and that ${...} is a variable.
	isBeatConfig bool
	isFlag       bool

	// aliases are those that the walk is inside, the outermost first.
	aliases []*yaml.Node
	// spellings has the keys that have a value so far.
	spellings map[string]spelling
	// suspicion is the first thing that libbeat's reader may not take, and variables are the values with a ${ in them.
	// They count only if the reader then fails, so no file is refused that a Beat can read.
	suspicion error
	variables []*yaml.Node
}

// scope is the key that a node stands under.
type scope struct {
	// prefix is the key and a dot, or empty at the top level.
	prefix string
	// depth counts the keys above. merges counts the << above, which nest no key but are limited alike.
	depth, merges int
	// written is the key with a colon wherever YAML nests it, which tells a.b from a: {b: ...}.
	written string
	// inListOrMerge ends the search for two spellings of a key: a merge is meant to repeat keys.
	inListOrMerge bool
	inRules       bool
}

type spelling struct {
	written string
	line    int
}

func (w *walker) walkFile(content []byte) error {
	w.outline.allow(len(content))
	w.spellings = map[string]spelling{}
	decoder := yaml.NewDecoder(bytes.NewReader(asUTF8(content)))
	var document yaml.Node
	err := decoder.Decode(&document)
	if errors.Is(err, io.EOF) {
		return nil
	}
	if err != nil {
		return w.checkUnparsed(content, err)
	}
	top := document.Content[0]
	if top.Kind == yaml.ScalarNode {
		w.suspect(top.Line, `this is plain text, not YAML settings; write each as "key: value", with a space after the colon`)
	}
	if err := w.walk(scope{}, top); err != nil {
		return err
	}
	w.warnOfIgnoredText(top, decoder)
	w.spellings = nil
	return nil
}

// checkUnparsed looks for the cause in a file's lines. If it finds none, the file's reader has the last word.
func (w *walker) checkUnparsed(content []byte, parseErr error) error {
	if line, isTooDeep := lineOfExceededDepth(parseErr); isTooDeep {
		return w.at(line).diagnose(errTooDeep.Error())
	}
	line, fault := firstBadLine(asUTF8(content), w.isBeatConfig)
	if fault != "" {
		return w.at(line).diagnose(fault)
	}
	if err := w.outline.measureAsOlderYAML(content); err != nil {
		return w.at(0).diagnose(err.Error())
	}
	w.suspicion = firstBarePattern(File{w.path, content})
	return nil
}

func (w *walker) walk(in scope, node *yaml.Node) error {
	switch node.Kind {
	case yaml.AliasNode:
		return w.walkAlias(in, node)
	case yaml.MappingNode:
		return w.walkSection(in, node)
	case yaml.SequenceNode:
		in.inListOrMerge = true
		for i, item := range node.Content {
			if err := w.walkKey(in, strconv.Itoa(i), item.Line, item); err != nil {
				return err
			}
		}
		return nil
	default:
		if w.checksText() && hasVariable(node.Value) {
			w.variables = append(w.variables, node)
		}
		return w.checkText(in, node)
	}
}

func (w *walker) walkAlias(in scope, alias *yaml.Node) error {
	if slices.Contains(w.aliases, alias) {
		return w.at(alias.Line).diagnose(fmt.Sprintf("the alias *%s is inside the value that it stands for; remove it", alias.Value))
	}
	w.aliases = append(w.aliases, alias)
	err := w.walk(in, alias.Alias)
	w.aliases = w.aliases[:len(w.aliases)-1]
	return err
}

func (w *walker) walkSection(in scope, section *yaml.Node) error {
	if err := w.checkKeys(in, section); err != nil {
		return err
	}
	// What << brings in comes first, since the section's own keys win.
	for pair := range slices.Chunk(section.Content, 2) {
		if isMergeKey(pair[0]) {
			if err := w.walkMerged(in, pair[1]); err != nil {
				return err
			}
		}
	}
	for pair := range slices.Chunk(section.Content, 2) {
		if !isMergeKey(pair[0]) {
			if err := w.walkKey(in, resolved(pair[0]).Value, pair[0].Line, pair[1]); err != nil {
				return err
			}
		}
	}
	return nil
}

// walkMerged takes the value of <<, which is a section or a list of them.
func (w *walker) walkMerged(in scope, value *yaml.Node) error {
	sections := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		sections = value.Content
	}
	in.inListOrMerge = true
	in.merges++
	for _, section := range sections {
		if err := w.outline.spend(in.merges, 1); err != nil {
			return w.pastLimit(section.Line, err)
		}
		if err := w.walk(in, section); err != nil {
			return err
		}
	}
	return nil
}

// walkKey adds a key, or a position in a list, and then walks its value.
func (w *walker) walkKey(in scope, key string, line int, value *yaml.Node) error {
	in.written += ":" + key
	in.inRules = in.inRules || key == "rules" || key == "statsdbeat.rules"
	entry := Entry{Place: w.at(line)}
	for rest, hasMore := key, true; hasMore; {
		part := rest
		hasMore = false
		if w.isBeatConfig {
			part, rest, hasMore = strings.Cut(rest, ".")
		}
		if !hasMore && resolved(value).ShortTag() != "!!null" {
			entry.Text = resolved(value).Value
		}
		entry.Key = in.prefix + part
		entry.depth = in.depth + 1
		entry.cost = costOfText(entry.Key) + costOfText(entry.Text) + 1
		if w.isBeatConfig {
			entry.cost += w.outline.costOfGap(in.prefix, part)
			w.outline.add(entry)
		}
		if err := w.outline.spend(entry.depth, entry.cost); err != nil {
			return w.pastLimit(line, err)
		}
		in.prefix, in.depth = entry.Key+".", entry.depth
	}
	if w.isBeatConfig {
		w.noteReferences(entry, value)
		w.warnOfTwoSpellings(in, entry, value)
	}
	return w.walk(in, value)
}

func (w *walker) noteReferences(entry Entry, value *yaml.Node) {
	if value.Anchor != "" {
		w.outline.markReferredTo(entry.Key)
	}
	for _, name := range variablesIn(entry.Text) {
		w.outline.markReferredTo(name)
	}
}

// shellDefault matches ${HOST:-localhost}. It leaves out ${ACKS:-1}, whose default may well be negative.
var shellDefault = regexp.MustCompile(`(?:^|[^$])\$\{(\w+):-[^\d.]`)

func (w *walker) checkText(in scope, node *yaml.Node) error {
	if !w.checksText() {
		return nil
	}
	var fault string
	if w.isBeatConfig && hasVariable(node.Value) {
		if in.inRules {
			fault = variableFault(node.Value)
		}
		if variable := shellDefault.FindStringSubmatch(node.Value); variable != nil {
			w.warn(node.Line, fmt.Sprintf("unlike a shell, a Beat keeps the dash of ${%s:-default}; write ${%[1]s:default}", variable[1]))
		}
	}
	if node.Style == 0 { // what is in quotes is meant
		fault = cmp.Or(fault, unquotedFault(node.Value))
	}
	if fault != "" {
		return w.at(node.Line).diagnose(fault)
	}
	return nil
}

func (w *walker) checkKeys(in scope, section *yaml.Node) error {
	if !w.checksText() {
		return nil
	}
	lines := map[string]int{}
	for i := 0; i < len(section.Content); i += 2 {
		node := section.Content[i]
		if err := w.checkText(in, node); err != nil {
			return err
		}
		if !w.isBeatConfig {
			continue
		}
		key := resolved(node).Value
		w.suspect(node.Line, keyFault(section, i))
		if earlier, isRepeated := lines[key]; isRepeated && !isMergeKey(node) {
			w.warn(node.Line, fmt.Sprintf("%s is written again, so all of the one on line %d is ignored; join the two", key, earlier))
		}
		lines[key] = node.Line
		if read := keyAsRead(key); read != key {
			w.warn(node.Line, fmt.Sprintf("a Beat reads the key %q as %q, even in quotes; write that, or put a letter before the number", key, read))
		}
	}
	return nil
}

// warnOfTwoSpellings finds a.b beside a: {b: ...}, where chance decides which value wins, or whether the reader fails.
func (w *walker) warnOfTwoSpellings(in scope, entry Entry, value *yaml.Node) {
	if !w.checksText() || in.inListOrMerge || value.Kind == yaml.MappingNode || value.ShortTag() == "!!null" {
		return
	}
	earlier, isRepeated := w.spellings[entry.Key]
	if isRepeated && earlier.written != in.written {
		text := fmt.Sprintf("%s is also set on line %d, and either may win; keep one", entry.Key, earlier.line)
		w.warn(entry.Place.Line, text)
		w.suspect(entry.Place.Line, text)
	}
	w.spellings[entry.Key] = spelling{in.written, entry.Place.Line}
}

// warnOfIgnoredText finds what a Beat passes over without a word. rest has the documents after the first.
func (w *walker) warnOfIgnoredText(top *yaml.Node, rest *yaml.Decoder) {
	if top.Kind == yaml.SequenceNode && len(top.Content) > 0 {
		w.warn(top.Line, `the file is a list, which is ignored; write keys with values, starting with "statsdbeat:"`)
	}
	for {
		var next yaml.Node
		err := rest.Decode(&next)
		switch {
		case errors.Is(err, io.EOF):
		case err != nil:
			w.warn(lastLine(top), "what follows is ignored, as YAML takes the settings to end here; check the indentation, and remove any --- line")
		case next.Content[0].ShortTag() != "!!null":
			w.warn(next.Line, "all that follows this --- is ignored; remove the line")
		default:
			continue
		}
		return
	}
}

// checksText is false inside an alias, whose text was checked at its anchor, and for a flag, which is not quite YAML.
func (w *walker) checksText() bool { return len(w.aliases) == 0 && !w.isFlag }

func (w *walker) at(line int) Place {
	if w.isFlag {
		line = 0
	}
	return Place{w.path, line}
}

func (w *walker) warn(line int, text string) {
	w.outline.Warnings = append(w.outline.Warnings, w.at(line).diagnose(text))
}

func (w *walker) suspect(line int, fault string) {
	if fault != "" && w.suspicion == nil {
		w.suspicion = w.at(line).diagnose(fault)
	}
}

// whyUnreadable explains an error of libbeat's reader, as far as the walk has seen a cause.
func (w *walker) whyUnreadable(readErr error) error {
	for _, node := range w.variables {
		w.suspect(node.Line, unclosedVariableFault(node.Value))
	}
	w.suspect(0, strings.TrimSuffix(readErr.Error(), " (source:'"+w.path+"')"))
	return w.suspicion
}

// pastLimit names the alias that led past a limit, if one did, since its anchor was within them.
func (w *walker) pastLimit(line int, err error) error {
	if len(w.aliases) > 0 {
		line = w.aliases[0].Line
	}
	return w.at(line).diagnose(err.Error())
}

func isMergeKey(key *yaml.Node) bool { return key.ShortTag() == "!!merge" }

func resolved(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func lastLine(node *yaml.Node) int {
	if len(node.Content) == 0 {
		return node.Line
	}
	return lastLine(node.Content[len(node.Content)-1])
}
