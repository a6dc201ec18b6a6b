package aggregate

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// This file tells people who is at a limit. It only counts, and decides nothing.

const (
	// maxPayers are remembered by name.
	maxPayers = 20
	// maxPayerBytes is more than any pod's name has. A line can make up a much longer origin.
	maxPayerBytes = 400
)

// Limit is one that holds for all senders together.
type Limit uint8

// The limits.
const (
	MaxSeries Limit = iota
	MaxMemory
	MaxLabelKeys
)

var limitNames = [...]string{MaxSeries: "max_series", MaxMemory: "max_memory", MaxLabelKeys: "max_label_keys"}

// String is the name of its setting.
func (l Limit) String() string { return limitNames[l] }

// NoOrigin names the lines that have no origin, where no one metric is to blame.
const NoOrigin = "(no origin)"

// Payer is a sender that has lost detail at a limit.
type Payer struct {
	// Sender is a pod's namespace and name, or else an origin, or else a metric.
	Sender string
	Limit  Limit
	// Times counts its lines and series that were folded, rejected, evicted or cut down.
	Times int64
}

type payerKey struct {
	sender string
	limit  Limit
}

// payers counts how often each sender has lost detail at each limit. table.mu guards it.
type payers map[payerKey]*Payer

// count makes room for a new payer by forgetting the one that has lost least.
func (ps payers) count(sender string, limit Limit) {
	if len(sender) > maxPayerBytes {
		sender = strings.ToValidUTF8(sender[:maxPayerBytes], "")
	}
	payer := ps[payerKey{sender: sender, limit: limit}]
	if payer == nil {
		if len(ps) == maxPayers {
			least := slices.MaxFunc(slices.Collect(maps.Values(ps)), mostTimesFirst)
			delete(ps, payerKey{sender: least.Sender, limit: least.Limit})
		}
		payer = &Payer{Sender: strings.Clone(sender), Limit: limit}
		ps[payerKey{sender: payer.Sender, limit: limit}] = payer
	}
	payer.Times++
}

func mostTimesFirst(a, b *Payer) int {
	return cmp.Or(cmp.Compare(b.Times, a.Times), strings.Compare(a.Sender, b.Sender), cmp.Compare(a.Limit, b.Limit))
}

// Payers returns the senders that have lost detail most often at the limits, most first.
func (a *Aggregator) Payers() (list []Payer) {
	a.table.mu.Lock()
	defer a.table.mu.Unlock()
	for _, payer := range slices.SortedFunc(maps.Values(a.table.payers), mostTimesFirst) {
		list = append(list, *payer)
	}
	return list
}

// The methods below need table.mu.

func (t *table) countLimited(sender string, limit Limit) {
	t.counters.SendersLimited++
	t.payers.count(sender, limit)
}

// countLimitedSeries is for a series that loses detail. An overflow series has been counted already.
func (t *table) countLimitedSeries(s *series, limit Limit) {
	if s.metric != nil {
		t.countLimited(payerName(s.metric.sender, s.metric), limit)
	}
}

// countLimitedLine is for a line that gets no series of its own.
func (t *table) countLimitedLine(r *request, limit Limit) {
	key := t.senders.keyOf(&r.origin)
	from := t.senders.byKey[key]
	switch {
	case from != nil:
		t.countLimited(payerName(from, from.byName[r.id.Name]), limit)
	case key != "":
		t.countLimited(t.senders.nameOf(&r.origin), limit)
	default:
		t.countLimited(NoOrigin, limit)
	}
}

// payerName names a metric of the pool only if it has several series: ever new names would crowd out the other payers. m may be nil.
func payerName(from *sender, m *metric) string {
	switch {
	case !from.isPool():
		return from.name
	case m != nil && m.count > 1:
		return m.name
	default:
		return NoOrigin
	}
}
