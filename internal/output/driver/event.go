package driver

import (
	"github.com/statsdbeat/statsdbeat/internal/ledger"
)

// Form is the kind of event that an output takes.
type Form uint8

const (
	// Maps are libbeat's usual events, with a [ledger.Ticket] in Private. An output that asks for JSON must take them
	// too, since a processor or a disk queue needs them.
	Maps Form = iota
	// JSON has an [*Encoded] in Private, and no fields.
	JSON
	// JSONWithMetadata is JSON with "@metadata", as libbeat's codec writes it.
	JSONWithMetadata
	// Points has a whole [*ledger.Flight] of points in Private.
	Points
)

// CannotEncode starts the reason for a document that has no JSON.
const CannotEncode = "it cannot be encoded: "

// Encoded is a document that is JSON already. It is valid until the document is ACKed.
type Encoded struct {
	Ticket ledger.Ticket
	// Line is the document as the output sends it, and a newline.
	Line []byte
	// ID is the _id as a JSON string.
	ID []byte
	// Stream is a rollup's data stream, or empty.
	Stream string
}
