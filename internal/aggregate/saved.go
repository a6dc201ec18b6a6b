package aggregate

import "github.com/statsdbeat/statsdbeat/internal/record"

// This file is the form in which series outlive a run: in the spool, in a handover and over a reload.
//
// Each saved series is one record, whose fields stand for other things than in a document. Earlier
// releases read these bytes, so they must not change. A field that is absent reads as false, or as a scale of 1.
//
//	record        savedGauge                  savedZeros
//	------------  --------------------------  ----------------------------------
//	Identity      as sent, before any rule    the same, but with its workload
//	IsAsSent      set, but in spool format 1  set
//	Time          seenAt                      seenAt
//	Value         value                       absent, which tells the two apart
//	Period        0, present if it repeats    windowStart, present if isRecent
//	SampleRate    scale, present unless 1     absent
//	IsUnreported  isUnreported                absent

// isSavedGauge is false for saved zeros.
func isSavedGauge(saved *record.Record) bool { return saved.Has(record.HasValue) }

// isSavedAsSent is false for a gauge of spool format 1, which has the name that the rules gave it.
func isSavedAsSent(saved *record.Record) bool { return saved.Has(record.IsAsSent) }

// savedGauge is a gauge's value.
type savedGauge struct {
	value float64
	// scale is the factor that a rule has applied to the value.
	scale float64
	// seenAt is when its last sample came, in Unix milliseconds.
	seenAt int64
	// repeats says that the value is reported in idle windows too.
	repeats bool
	// isUnreported says that no window has reported the value yet.
	isUnreported bool
}

func (g savedGauge) append(records []byte, identity string) []byte {
	m := record.Measurement{Fields: record.HasValue | record.IsAsSent, Value: g.value, Time: g.seenAt}
	if g.scale != 1 {
		m.Fields |= record.HasSampleRate
		m.SampleRate = g.scale
	}
	if g.repeats {
		m.Fields |= record.HasPeriod
	}
	if g.isUnreported {
		m.Fields |= record.IsUnreported
	}
	return record.Append(records, identity, &m)
}

func decodeSavedGauge(saved *record.Record) savedGauge {
	g := savedGauge{
		value:        saved.Value,
		scale:        1,
		seenAt:       saved.Time,
		repeats:      saved.Has(record.HasPeriod),
		isUnreported: saved.Has(record.IsUnreported),
	}
	if saved.Has(record.HasSampleRate) {
		g.scale = saved.SampleRate
	}
	return g
}

// savedZeros is a counter or a meter that is reported as 0 while it is idle.
type savedZeros struct {
	// seenAt is when its last sample came, in Unix milliseconds.
	seenAt int64
	// isRecent says that this was in the open window or the last one. windowStart is then that window's timestamp.
	isRecent    bool
	windowStart int64
}

func (z savedZeros) append(records []byte, identity string) []byte {
	m := record.Measurement{Fields: record.IsAsSent, Time: z.seenAt}
	if z.isRecent {
		m.Fields |= record.HasPeriod
		m.Period = z.windowStart
	}
	return record.Append(records, identity, &m)
}

func decodeSavedZeros(saved *record.Record) savedZeros {
	return savedZeros{seenAt: saved.Time, isRecent: saved.Has(record.HasPeriod), windowStart: saved.Period}
}
