package output

import (
	"bytes"
	"slices"
	"sync"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

const (
	chunkBytes     = 64 << 10
	chunkDocuments = 128
	// largeText is the size above which a text gets memory of its own.
	largeText = chunkBytes / 8
)

// chunks holds encoded documents until they are ACKed, and then uses their memory again.
// ACKs come in order, so it need only count them. The zero value is ready.
type chunks struct {
	// filling belongs to the goroutine that publishes.
	filling *chunk
	spare   sync.Pool

	// mu guards the rest.
	mu sync.Mutex
	// full are the chunks that wait for ACKs, oldest first.
	full []*chunk
	// acked counts documents from the start of the oldest chunk.
	acked int
}

// chunk never grows, so that what points into it stays valid.
type chunk struct {
	documents []driver.Encoded
	texts     []byte
	// size counts each large text as largeText, so that the chunk being filled holds on to few of them.
	size int
}

// keep copies a document.
func (c *chunks) keep(doc driver.Encoded) *driver.Encoded {
	size := min(len(doc.Line), largeText) + len(doc.ID)
	if c.filling == nil || len(c.filling.documents) == chunkDocuments || c.filling.size+size > chunkBytes {
		c.startChunk()
	}
	to := c.filling
	to.size += size
	doc.ID = to.copyText(doc.ID)
	doc.Line = to.copyText(doc.Line)
	to.documents = append(to.documents, doc)
	return &to.documents[len(to.documents)-1]
}

func (c *chunk) copyText(text []byte) []byte {
	if len(text) > largeText {
		return bytes.Clone(text)
	}
	start := len(c.texts)
	c.texts = append(c.texts, text...)
	return slices.Clip(c.texts[start:])
}

func (c *chunks) startChunk() {
	if c.filling != nil {
		c.mu.Lock()
		c.full = append(c.full, c.filling)
		c.mu.Unlock()
	}
	next, found := c.spare.Get().(*chunk)
	if !found {
		next = &chunk{documents: make([]driver.Encoded, 0, chunkDocuments), texts: make([]byte, 0, chunkBytes)}
	}
	c.filling = next
}

// release takes the ACKs of the next documents.
func (c *chunks) release(documents int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.acked += documents
	for len(c.full) > 0 && c.acked >= len(c.full[0].documents) {
		done := c.full[0]
		c.full = slices.Delete(c.full, 0, 1)
		c.acked -= len(done.documents)
		clear(done.documents)
		*done = chunk{documents: done.documents[:0], texts: done.texts[:0]}
		c.spare.Put(done)
	}
}
