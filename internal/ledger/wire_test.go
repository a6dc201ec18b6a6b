package ledger

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

func TestHandoverMessagesAreThoseOfVersion030(t *testing.T) {
	notice, err := json.Marshal(Notice{Retired: []spool.Key{{Section: spool.Pending, Seq: 7}}, Batches: 2})
	require.NoError(t, err)
	capacity, err := json.Marshal(Capacity{SharesSpool: true, DiskBytes: 1, MemoryBytes: 2})
	require.NoError(t, err)
	require.Equal(t, []string{
		`{"retired":[{"Shelf":112,"Seq":7}],"batches":2}`,
		`{"shares_spool":true,"disk_bytes":1,"memory_bytes":2}`,
	}, []string{string(notice), string(capacity)})
}
