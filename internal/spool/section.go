package spool

// Section is a range of the store's keys, named by their first byte. Its batches are ordered by sequence number.
type Section byte

const (
	// Pending holds the batches that the output has not yet answered for.
	Pending Section = 'p'
	// Gauges holds the gauges' values, in parts that are stored like batches.
	Gauges Section = 'g'
	// Drafts holds batches that are still being filled, each under its [DraftKey].
	Drafts Section = 'd'

	// refusedOnce is format 1's only section for what is set aside. The others are refusedOften plus their count.
	refusedOnce  Section = 'a'
	refusedOften Section = 0x80

	// MaxRefusals is where the count of a batch's refusals stops.
	MaxRefusals = 30
)

// SetAside is the section for documents that were refused so many times, at least once.
func SetAside(refusals int) Section {
	if refusals <= 1 {
		return refusedOnce
	}
	return refusedOften + Section(min(refusals, MaxRefusals))
}

// Refusals is the inverse of [SetAside], and 0 for any other section.
func (s Section) Refusals() int {
	switch {
	case s == refusedOnce:
		return 1
	case s > refusedOften+1 && s <= refusedOften+MaxRefusals:
		return int(s - refusedOften)
	default:
		return 0
	}
}

// Key names a stored batch. A handover sends keys as JSON, so their names there must not change.
type Key struct {
	Section Section `json:"Shelf"`
	// Seq is the time of sealing in Unix nanoseconds, raised where needed to keep it rising.
	Seq uint64 `json:"Seq"`
}

// Batch is a sealed group of documents.
type Batch struct {
	Key
	ID        [16]byte
	Documents int
	Records   []byte
	// PodBytes is the size of the records' pod fields once each document has its own copy. It is not stored.
	PodBytes int
}

// Summary describes a stored batch.
type Summary struct {
	Key
	ID        [16]byte
	Documents int
	// Bytes is the compressed size.
	Bytes int64
}

// Totals add up batches.
type Totals struct {
	Batches, Documents, Bytes int64
}

// Usage says what the store holds.
type Usage struct {
	Pending, SetAside Totals
	// ByRefusals counts the batches in each section, with the pending ones first.
	ByRefusals [MaxRefusals + 1]int64
	// OldestPending is zero if nothing is pending.
	OldestPending Summary
	// Newest is at least the sequence number of every stored batch.
	Newest     uint64
	FileBytes  int64
	DraftBytes int64
}

// add counts a blob in with a sign of 1, or out with -1. Gauge values are not counted.
func (u *Usage) add(summary Summary, sign int64) {
	totals := &u.SetAside
	switch summary.Section {
	case Gauges:
		return
	case Drafts:
		u.DraftBytes += sign * summary.Bytes
		return
	case Pending:
		totals = &u.Pending
	}
	totals.Batches += sign
	totals.Documents += sign * int64(summary.Documents)
	totals.Bytes += sign * summary.Bytes
	u.ByRefusals[summary.Section.Refusals()] += sign
	u.Newest = max(u.Newest, summary.Seq)
}

func (u *Usage) batches() int   { return int(u.Pending.Batches + u.SetAside.Batches) }
func (u *Usage) documents() int { return int(u.Pending.Documents + u.SetAside.Documents) }

// Sections lists the sections that hold batches: the most refused first, and the pending last.
func (u Usage) Sections() (sections []Section) {
	for refusals := MaxRefusals; refusals > 0; refusals-- {
		if u.ByRefusals[refusals] > 0 {
			sections = append(sections, SetAside(refusals))
		}
	}
	if u.Pending.Batches > 0 {
		sections = append(sections, Pending)
	}
	return sections
}
