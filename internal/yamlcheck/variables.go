package yamlcheck

import (
	"cmp"
	"os"
	"regexp"
	"strings"

	"github.com/elastic/go-ucfg"
	"github.com/elastic/go-ucfg/parse"
)

var (
	variableName  = regexp.MustCompile(`\$\{([^${}:]+)`)
	wholeVariable = regexp.MustCompile(`^\$\{(\w+)(?::([^${}]*))?\}$`)
)

func hasVariable(text string) bool { return strings.Contains(text, "${") }

// variablesIn lists the names in a text's ${...}. A name can be another key's.
func variablesIn(text string) (names []string) {
	if !hasVariable(text) {
		return nil
	}
	unescaped := strings.ReplaceAll(text, "$$", "")
	for _, match := range variableName.FindAllStringSubmatch(unescaped, -1) {
		names = append(names, match[1])
	}
	return names
}

// Expanded is Text, or what the environment or the default gives for a Text that is one ${VARIABLE}.
func (e Entry) Expanded() string {
	match := wholeVariable.FindStringSubmatch(e.Text)
	if match == nil {
		return e.Text
	}
	return cmp.Or(os.Getenv(match[1]), match[2])
}

// measureVariables holds the entries that were added since its last call to the limits.
// It comes after the walk, since a variable may name a key that is written later.
func (o *Outline) measureVariables() error {
	for ; o.measured < len(o.Entries); o.measured++ {
		entry := o.Entries[o.measured]
		if _, err := o.expand(entry.Text, entry.depth); err != nil {
			return entry.Place.diagnose(err.Error())
		}
	}
	return nil
}

// expand returns a text with its variables replaced, and charges what they stand for to the budget.
// libbeat's reader does the replacing, and asks for each name. The keystore is not open yet, so its names stay unknown.
func (o *Outline) expand(text string, depth int) (expanded string, limitErr error) {
	if !hasVariable(text) {
		return text, nil
	}
	if bracketDepth(text) > MaxDepth {
		return "", errTooDeep
	}
	lookUp := func(name string) (value string, _ parse.Config, _ error) {
		if limitErr == nil {
			value, limitErr = o.valueOf(name, depth+1)
		}
		return value, parse.NoopConfig, limitErr
	}
	// With a letter in front and commas ignored, the result stays text.
	const letter = "x"
	ignorePanic(func() {
		holder, err := ucfg.NewFrom(map[string]string{":": letter + text}, ucfg.VarExp)
		if err == nil {
			expanded, _ = holder.String(":", -1, ucfg.Resolve(lookUp), ucfg.IgnoreCommas) // a name with no value is reported where it is used
		}
	})
	expanded = strings.TrimPrefix(expanded, letter)
	if limitErr != nil {
		return "", limitErr
	}
	return expanded, o.measureAsValue(expanded, depth+1)
}

// valueOf looks a name up as libbeat does: among the keys, and then in the environment. It is empty for a list or a section.
func (o *Outline) valueOf(name string, depth int) (value string, err error) {
	key := keyAsRead(name)
	positions := o.byKey[key]
	// A key that leads back to itself means the environment's variable of that name.
	if len(positions) == 0 || o.expanding[key] {
		value = os.Getenv(name)
		return value, o.spend(depth, 1+costOfText(value))
	}
	o.expanding[key] = true
	defer delete(o.expanding, key)
	for _, position := range positions {
		named := o.Entries[position]
		for i, entry := range o.Entries[position:] {
			if i > 0 && entry.depth <= named.depth {
				break
			}
			entryDepth := depth + entry.depth - named.depth
			expanded, err := o.expand(entry.Text, entryDepth)
			if err := cmp.Or(err, o.spend(entryDepth, entry.cost+costOfText(expanded))); err != nil {
				return "", err
			}
			if i == 0 {
				value = expanded
			}
		}
	}
	return value, nil
}
