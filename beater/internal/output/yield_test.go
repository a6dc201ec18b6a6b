package output

import (
	"fmt"
	"testing"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/common/fmtstr"
	"github.com/elastic/beats/v7/libbeat/outputs/codec/json"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/stretchr/testify/require"
)

type yieldCounter struct {
	Watcher
	yields int
}

func (c *yieldCounter) Yield() { c.yields++ }

func TestEncodingABatchYieldsAndChangesNoByte(t *testing.T) {
	counter := &yieldCounter{}
	Watch(counter)
	t.Cleanup(func() { watcher.Store(nil) })
	batch := make([]publisher.Event, 3*DocumentsPerTurn+1)
	for i := range 3 * DocumentsPerTurn {
		batch[i].Content = beat.Event{Meta: mapstr.M{"_id": fmt.Sprint(`"id-`, i)}, Fields: mapstr.M{"n": i}}
	}
	codec, key := json.New("1.0.0", json.Config{}), fmtstr.MustCompileEvent("%{[@metadata._id]:none}")
	encodeAll := func() (encoded []string) {
		for i := range batch {
			line, err := codec.Encode("index", &batch[i].Content)
			require.NoError(t, err)
			formatted, err := key.Run(&batch[i].Content)
			require.NoError(t, err)
			encoded = append(encoded, string(line), formatted)
		}
		return encoded
	}
	plain := encodeAll()
	yieldWhileEncoded(batch)
	yieldWhileEncoded(batch) // as in a retry
	require.Equal(t, plain, encodeAll())
	require.Equal(t, 3, counter.yields)
}
