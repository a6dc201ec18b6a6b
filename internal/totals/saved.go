package totals

import (
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file is the form of the state that the next run gets: one savedTime, and then a savedName for each clash.
//
// It travels beside the gauges, so each is a record, whose fields stand for other things than in
// a document. Earlier releases read these bytes, so they must not change.
//
//	record        savedTime                         savedName
//	------------  --------------------------------  -------------------------------------------------------
//	IsPointState  set                               set
//	Type, Name    a gauge with no name              metricType, sentName
//	Tags          none                              bare: "decrease" if isDecrease, then "marked" if isMarked
//	Time          the time                          0
//	Member        absent, which tells them apart    name

var (
	decreaseTag = record.Tag{Kind: record.Bare, Key: "decrease"}
	markedTag   = record.Tag{Kind: record.Bare, Key: "marked"}
)

// isSavedName is false for a savedTime.
func isSavedName(saved *record.Record) bool { return saved.Has(record.HasMember) }

// savedTime is a time that no point of a run passes, in Unix milliseconds.
type savedTime int64

func (t savedTime) append(state []byte) []byte {
	id := record.Identity{Type: parser.Gauge}
	return record.Append(id.Append(state), "", &record.Measurement{Fields: record.IsPointState, Time: int64(t)})
}

func decodeSavedTime(saved *record.Record) savedTime { return savedTime(saved.Time) }

// savedName is what a metric was given because it clashed with another.
type savedName struct {
	metricKey
	name string
	// isMarked says that its points have the attribute statsd.name.
	isMarked bool
}

func (n savedName) append(state []byte) []byte {
	id := record.Identity{Type: n.metricType, Name: n.sentName}
	if n.isDecrease {
		id.Tags = append(id.Tags, decreaseTag)
	}
	if n.isMarked {
		id.Tags = append(id.Tags, markedTag)
	}
	return record.Append(id.Append(state), "", &record.Measurement{Fields: record.IsPointState | record.HasMember, Member: n.name})
}

func decodeSavedName(saved *record.Record) savedName {
	return savedName{
		metricKey: metricKey{sentName: saved.Name, metricType: saved.Type, isDecrease: slices.Contains(saved.Tags, decreaseTag)},
		name:      saved.Member,
		isMarked:  slices.Contains(saved.Tags, markedTag),
	}
}
