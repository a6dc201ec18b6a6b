package harness

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/stretchr/testify/require"
)

// Document is a JSON object whose members are reached by dotted paths.
type Document mapstr.M

// Has reports whether a path exists.
func (d Document) Has(path string) bool {
	found, _ := mapstr.M(d).HasKey(path)
	return found
}

// Text is the value at a path, or empty.
func (d Document) Text(path string) string {
	value, err := mapstr.M(d).GetValue(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(value)
}

// Number is the number at a path, or 0.
func (d Document) Number(path string) float64 {
	value, _ := mapstr.M(d).GetValue(path)
	number, _ := value.(float64)
	return number
}

// JSON is the value at a path, encoded; "null" if there is none.
func (d Document) JSON(path string) string {
	value, _ := mapstr.M(d).GetValue(path)
	encoded, _ := json.Marshal(value) //nolint:errchkjson // it was decoded from JSON
	return string(encoded)
}

// Paths lists every leaf.
func (d Document) Paths() (paths []string) {
	for path := range mapstr.M(d).Flatten() {
		paths = append(paths, path)
	}
	return paths
}

// Documents are in the order of arrival.
type Documents []Document

// ParseDocuments reads JSON lines, and passes over a last one that is still being written.
func ParseDocuments(tb testing.TB, text string) (documents Documents) {
	tb.Helper()
	for line := range strings.Lines(text[:strings.LastIndexByte(text, '\n')+1]) {
		var document Document
		require.NoError(tb, json.Unmarshal([]byte(line), &document), line)
		documents = append(documents, document)
	}
	return documents
}

// Where keeps the documents that have a text at a path.
func (ds Documents) Where(path, text string) Documents {
	return slices.DeleteFunc(slices.Clone(ds), func(d Document) bool { return d.Text(path) != text })
}

// Named keeps one metric's documents.
func (ds Documents) Named(name string) Documents { return ds.Where("statsd.name", name) }

// Texts lists the value at a path in each document.
func (ds Documents) Texts(path string) (texts []string) {
	for _, d := range ds {
		texts = append(texts, d.Text(path))
	}
	return texts
}

// Sum adds up the numbers at a path.
func (ds Documents) Sum(path string) (sum float64) {
	for _, d := range ds {
		sum += d.Number(path)
	}
	return sum
}

// Expected maps paths to values. Numbers may differ by rounding, and null means absent.
type Expected map[string]json.RawMessage

func (e Expected) matches(d Document) bool {
	for path, want := range e {
		var wanted Document
		if json.Unmarshal([]byte(`{"v":`+string(want)+`}`), &wanted) != nil {
			return false
		}
		number := wanted.Number("v")
		isClose := number != 0 && d.Number(path)/number > 1-1e-12 && d.Number(path)/number < 1+1e-12
		if !isClose && wanted.JSON("v") != d.JSON(path) {
			return false
		}
	}
	return true
}

// RequireEach finds a different document for each expectation, and returns those left over.
func (ds Documents) RequireEach(tb testing.TB, expected ...Expected) Documents {
	tb.Helper()
	left := slices.Clone(ds)
	for _, want := range expected {
		i := slices.IndexFunc(left, want.matches)
		require.NotEqual(tb, -1, i, "no document matches %s\namong %.6000s", want, fmt.Sprint(left))
		left = slices.Delete(left, i, i+1)
	}
	return left
}

// Require is RequireEach for expectations written as JSON objects.
func (ds Documents) Require(tb testing.TB, expected ...string) Documents {
	tb.Helper()
	parsed := make([]Expected, len(expected))
	for i, text := range expected {
		require.NoError(tb, json.Unmarshal([]byte(text), &parsed[i]), text)
	}
	return ds.RequireEach(tb, parsed...)
}

// RequireExactly is Require with no document left over.
func (ds Documents) RequireExactly(tb testing.TB, expected ...string) {
	tb.Helper()
	require.Empty(tb, ds.Require(tb, expected...), "unexpected documents")
}
