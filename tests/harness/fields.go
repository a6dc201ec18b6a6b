package harness

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gopkg.in/yaml.v3"

	meta "github.com/statsdbeat/statsdbeat/_meta"
)

// Field is an entry of fields.yml.
type Field struct {
	Name, Type, Description string
	Fields                  []Field
}

// Fields maps full names to the entries that are not groups.
type Fields map[string]Field

// MappedFields reads fields.yml.
func MappedFields(tb testing.TB) Fields {
	tb.Helper()
	var sections []Field
	require.NoError(tb, yaml.Unmarshal([]byte(meta.Fields), &sections))
	fields := Fields{}
	for _, section := range sections {
		fields.add("", section.Fields)
	}
	return fields
}

func (f Fields) add(prefix string, entries []Field) {
	for _, entry := range entries {
		if entry.Type == "group" {
			f.add(prefix+entry.Name+".", entry.Fields)
		} else {
			f[prefix+entry.Name] = entry
		}
	}
}

// Covers reports whether a path is a field, or a member of an object or a histogram.
func (f Fields) Covers(path string) bool {
	parent := f[path[:max(0, strings.LastIndexByte(path, '.'))]].Type
	return f[path].Type != "" || parent == "object" || parent == "histogram"
}

// RequireCovers checks every path of the documents, less their metadata.
func (f Fields) RequireCovers(tb testing.TB, documents Documents) {
	tb.Helper()
	for _, document := range documents {
		for _, path := range document.Paths() {
			require.True(tb, strings.HasPrefix(path, "@metadata.") || f.Covers(path), "%s is not in fields.yml", path)
		}
	}
}
