package tests

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func TestWorkedCases(t *testing.T) {
	t.Parallel()
	fields := harness.MappedFields(t)
	for _, c := range harness.Cases(t) {
		t.Run(c.Name, func(t *testing.T) {
			t.Parallel()
			documents := c.Play(t, harness.OneWindow).Documents()
			require.Empty(t, documents.RequireEach(t, c.Expect...), "unexpected documents")
			fields.RequireCovers(t, documents)
		})
	}
}
