package record

import (
	"bytes"
	"testing"
	"time"

	"github.com/gofrs/uuid/v5"
	"github.com/stretchr/testify/require"
)

func TestBatchIDsRiseAndNeverRepeat(t *testing.T) {
	now := time.UnixMilli(1_700_000_000_000)
	first := NewBatchID(now)
	require.Equal(t, []byte{uuid.V7, uuid.VariantRFC9562}, []byte{uuid.UUID(first).Version(), uuid.UUID(first).Variant()})
	stamp, _ := uuid.TimestampFromV7(first)
	made, _ := stamp.Time()
	require.True(t, made.Equal(now))

	last := first
	for i := range 10_000 {
		id := NewBatchID(now.Add(-time.Duration(i) * time.Millisecond))
		require.Positive(t, bytes.Compare(id[:], last[:]))
		last = id
	}
	NewBatchID(now.Add(-time.Hour))
	require.NotEqual(t, first, NewBatchID(now))
}
