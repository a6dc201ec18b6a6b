package mapping

import (
	"fmt"
	"regexp"
	"strings"
)

// This file rewords the errors of the YAML package and of the exporter's types, and adds the fix.

var wrongType = regexp.MustCompile("(line \\d+): cannot unmarshal !!(\\w+)(?: `(.*)`)? into (\\S+)")

// choices has the values of each setting that the exporter's types check, by the start of their error.
var choices = map[string]string{
	"invalid match type":    "glob or regex",
	"invalid action":        "map or drop",
	"invalid metric type":   "counter, gauge or observer",
	"invalid observer type": "histogram or summary",
}

// describeYAMLError is for a file that cannot be read at all. The line that YAML names can be one off.
func describeYAMLError(err error) error {
	if match := wrongType.FindStringSubmatch(err.Error()); match != nil {
		return describeWrongType(match)
	}
	problem := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(problem, "line ") {
		problem = "near " + problem
	}
	return fmt.Errorf("%s; check the indentation, quotes and brackets", problem)
}

// describeError is for an error in a mapping, or in the defaults. It names the first line of that.
func describeError(in section, err error) error {
	if match := wrongType.FindStringSubmatch(err.Error()); match != nil {
		return describeWrongType(match)
	}
	for start, values := range choices {
		if strings.HasPrefix(err.Error(), start) {
			return fmt.Errorf("line %d: %w; use %s", in.line(), err, values)
		}
	}
	return fmt.Errorf("line %d: %w", in.line(), err)
}

// describeWrongType takes a match of wrongType, whose line is true.
func describeWrongType(match []string) error {
	line, kind, value, wanted := match[1], match[2], match[3], match[4]
	found := fmt.Sprintf("%q", value)
	switch kind {
	case "seq":
		found = "a list"
	case "map":
		found = "keys with values"
	}
	expected := "keys with values; check the indentation"
	switch {
	case wanted == "time.Duration":
		expected = "a duration such as 90s or 24h; a mapping file has no unit for days"
	case wanted == "bool":
		expected = "true or false"
	case wanted == "string":
		expected = "a single value; check the indentation and quotes"
	case strings.HasPrefix(wanted, "[]"):
		expected = "a list, with a dash before each member"
	case wanted == "float64", wanted == "uint32":
		expected = "a number"
	}
	return fmt.Errorf("%s: found %s, but expected %s", line, found, expected)
}
