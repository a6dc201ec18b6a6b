package output

import (
	"github.com/elastic/beats/v7/libbeat/beat/events"
	"github.com/elastic/beats/v7/libbeat/publisher"
	structform "github.com/elastic/go-structform"
)

// DocumentsPerTurn take about half a millisecond to seal, publish or encode. The sockets then get their turn.
const DocumentsPerTurn = 32

func yield() {
	if w := watcher.Load(); w != nil {
		(*w).Yield()
	}
}

// yieldWhileEncoded is for a client that encodes a whole batch in one call, which would keep
// the readers from their sockets. The only code of ours that it runs meanwhile is a value's own.
func yieldWhileEncoded(batch []publisher.Event) {
	for i := 0; i < len(batch); i += DocumentsPerTurn {
		meta := batch[i].Content.Meta
		if id, isText := meta[events.FieldMetaID].(string); isText {
			meta[events.FieldMetaID] = yieldingText(id)
		}
	}
}

// yieldingText is encoded and formatted as the string that it is.
type yieldingText string

func (t yieldingText) String() string { return string(t) }

func (t yieldingText) Fold(visitor structform.ExtVisitor) error {
	yield()
	return visitor.OnString(string(t))
}
