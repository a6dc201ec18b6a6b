package spool

import inner "github.com/statsdbeat/statsdbeat/internal/spool"

// State says what is to become of a batch.
type State byte

// The states.
const (
	Pending  State = 'p'
	SetAside State = 'a'
)

// Batch is a sealed group of documents.
type Batch struct {
	// Seq orders batches. It is the time of sealing in Unix nanoseconds, raised where needed to keep it rising.
	Seq       uint64
	ID        [16]byte
	Documents int
	Records   []byte
}

// Summary describes a stored batch.
type Summary struct {
	State     State
	Seq       uint64
	ID        [16]byte
	Documents int
	// Bytes is the compressed size.
	Bytes int64
}

func summaries(stored []inner.Summary) (list []Summary) {
	for _, s := range stored {
		state := SetAside
		if s.Section == inner.Pending {
			state = Pending
		}
		list = append(list, Summary{State: state, Seq: s.Seq, ID: s.ID, Documents: s.Documents, Bytes: s.Bytes})
	}
	return list
}

// Totals add up the batches in one state.
type Totals struct {
	Batches, Documents, Bytes int64
}

// Usage says what the store holds.
type Usage struct {
	Pending, SetAside Totals
	// OldestPending is a sequence number, or 0 if nothing is pending.
	OldestPending uint64
	// Newest is at least the sequence number of every stored batch.
	Newest    uint64
	FileBytes int64
}

// Options configure a Store.
type Options struct {
	// MaxSize bounds the file; 0 is no bound.
	MaxSize int64
	// ReadOnly changes nothing on disk: a missing or damaged file is an error.
	ReadOnly bool
	// OnDamage, if set, is called after each rebuild of a damaged file.
	OnDamage func(Damage)
}

// Damage reports the rebuild of a damaged file.
type Damage struct {
	Cause error
	// KeptAt is where the damaged file now is, or empty if it had been deleted.
	KeptAt string
	// Saved counts the batches carried over.
	Saved int
	// Lost counts the batches that are known to be gone. Others may have left no trace.
	Lost int
}

func (d Damage) String() string {
	return inner.Damage{Cause: d.Cause, KeptAt: d.KeptAt, Saved: d.Saved, Lost: d.Lost}.String()
}
