package mapping

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/prometheus/statsd_exporter/pkg/mapper"
	"github.com/prometheus/statsd_exporter/pkg/mapper/fsm"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/pattern"
)

// wholeNameWord replaces $0 while a glob mapping's text goes through the exporter's formatter.
// The newest one that builds with libbeat's versions does not support $0.
const wholeNameWord = "_statsdbeat_whole_name_"

var (
	wholeName = regexp.MustCompile(`\$0\b|\$\{0\}`)
	// A placeholder without braces takes in the letters, digits and underscores after it, and in a glob mapping further $ too.
	globPlaceholder  = regexp.MustCompile(`\$\{?[\w$]+\}?`)
	regexPlaceholder = regexp.MustCompile(`\$\$|\$\w+|\$\{\w+\}`)
	bareNumber       = regexp.MustCompile(`\$(\d+)`)
)

// captures is a mapping's pattern, and how its name and labels refer to that.
type captures struct {
	pattern pattern.Pattern
	// regex is nil for a glob. It may match a part of a name.
	regex *regexp.Regexp
	// count is that of the wildcards or groups.
	count int
}

func capturesOf(m *mapper.MetricMapping) (captures, error) {
	if m.MatchType == mapper.MatchTypeRegex {
		regex, err := regexp.Compile(m.Match)
		if err != nil {
			return captures{}, fmt.Errorf("invalid regex %s: %w; write it in Go's syntax, in single quotes", m.Match, err)
		}
		return captures{pattern: pattern.Of(regex), regex: regex, count: regex.NumSubexp()}, nil
	}
	if !validGlob.MatchString(m.Match) {
		return captures{}, fmt.Errorf("invalid match: %s; a glob's segments are * or letters, digits, _ and -; "+
			"for a regular expression add match_type: regex", m.Match)
	}
	return captures{pattern: pattern.Glob(m.Match), count: strings.Count(m.Match, "*")}, nil
}

func (c captures) isGlob() bool { return c.regex == nil }

// template is a mapping's name, or a label's value.
type template struct {
	text string
	// formatter is for a glob.
	formatter *fsm.TemplateFormatter
}

func (c captures) template(text string) template {
	if !c.isGlob() {
		return template{text: text}
	}
	return template{text: text, formatter: fsm.NewTemplateFormatter(wholeName.ReplaceAllString(text, wholeNameWord), c.count)}
}

// fill puts what was captured in the places of a template's placeholders.
func (m match) fill(t template) string {
	if t.formatter != nil {
		return strings.ReplaceAll(t.formatter.Format(m.segments), wholeNameWord, m.name)
	}
	return string(m.mapping.captures.regex.ExpandString(nil, t.text, m.name, m.groups))
}

func (c captures) placeholder() *regexp.Regexp {
	if c.isGlob() {
		return globPlaceholder
	}
	return regexPlaceholder
}

// group returns the number of the group for which a placeholder stands, or -1.
func (c captures) group(placeholder string) int {
	word := strings.Trim(placeholder[1:], "{}")
	number, err := strconv.Atoi(word)
	switch {
	case err == nil && number <= c.count:
		return number
	case c.isGlob():
		return -1
	default:
		return c.regex.SubexpIndex(word)
	}
}

func (c captures) renaming(name string) pattern.Renaming {
	name = wholeName.ReplaceAllLiteralString(name, "${0}") // so that a placeholder after it stays apart
	return pattern.NewRenaming(c.pattern, name, c.placeholder(), c.group).Escaping()
}

// emptyPlaceholders describes the placeholders in a name or a label's value that come out empty.
func (c captures) emptyPlaceholders(text string) (warnings []string) {
	for _, placeholder := range c.placeholder().FindAllString(text, -1) {
		if placeholder == "$$" && !c.isGlob() || c.group(placeholder) >= 0 {
			continue
		}
		number := bareNumber.FindString(placeholder)
		if number != "" && number != placeholder {
			braced := bareNumber.ReplaceAllString(text, "$${$1}")
			return []string{placeholder + " is read as the name of one capture, so it is empty; write " + braced}
		}
		warnings = append(warnings, config.CaptureWarning(placeholder, "is empty", c.count))
	}
	return warnings
}
