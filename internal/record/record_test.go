package record

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/statsdbeat/statsdbeat/internal/seeded"
	"github.com/statsdbeat/statsdbeat/parser"
)

var fullRecord = Record{
	Identity{
		Type: parser.Timer, Overflow: true, Name: "né", Tags: []Tag{{Label, "k", "v"}, {Bare, "b", ""}, {Text, "", "t"}},
		Origin: Origin{"c", "p", "::1"},
	},
	Measurement{
		Fields: allFields, Time: 1700000000123, Period: 10000, Value: -1.5, Count: 1e100, Delta: 1.0 / 3, SampleRate: 0.001, Member: "m",
		Summary: Summary{1, 2, 3, 4, 5, 6, []Percentile{{99.9, 7, 8, 9}}, []Bucket{{-1, 2}}, []Bucket{{math.Inf(1), 0.5}}},
		Notice:  Notice{"a", "b", "c", "d", "e", "f"}, Position: 7, Reason: "why", Pod: "pod",
	},
}

func encode(record *Record) []byte {
	return Append(nil, string(record.Append(nil)), &record.Measurement)
}

func TestRecordRoundTrip(t *testing.T) {
	small := Record{Identity{Type: parser.Counter, Name: "n"}, Measurement{Fields: HasValue, Value: 1, Position: 1}}
	var got []string
	for record, err := range All(append(encode(&fullRecord), encode(&small)...)) {
		require.NoError(t, err)
		got = append(got, fmt.Sprint(*record))
	}
	require.Equal(t, []string{fmt.Sprint(fullRecord), fmt.Sprint(small)}, got, "nothing carries over from one record to the next")
}

func TestWriterWritesEachPodOnce(t *testing.T) {
	var w Writer
	for _, pods := range [][]string{{"first pod", "", "second pod", "second pod", "first pod"}, {"second pod", "second pod"}} {
		var want, got []string
		for _, pod := range pods {
			record := fullRecord
			if record.Pod = pod; pod == "" {
				record.Fields &^= HasPod
			}
			w.Add(string(record.Append(nil)), &record.Measurement)
			want = append(want, fmt.Sprint(record))
		}
		for record, err := range All(w.Records) {
			require.NoError(t, err)
			got = append(got, fmt.Sprint(*record))
		}
		require.Equal(t, want, got)
		require.Equal(t, 1, bytes.Count(w.Records, []byte("second pod")))
		require.Len(t, strings.Join(pods, ""), w.PodBytes)
		w.Reset()
	}
}

func TestPodThatNoEarlierRecordHasIsMalformed(t *testing.T) {
	var errs []error
	for _, err := range All(appendRecord(encode(&fullRecord), string(fullRecord.Append(nil)), &fullRecord.Measurement, 2)) {
		errs = append(errs, err)
	}
	require.Equal(t, []error{nil, ErrMalformed}, errs)
}

func TestEveryCutRecordIsMalformed(t *testing.T) {
	encoded := encode(&fullRecord)
	for size := 1; size < len(encoded); size++ {
		for _, err := range All(encoded[:size]) {
			require.ErrorIs(t, err, ErrMalformed, size)
		}
	}
}

func TestNumbersSurviveExactly(t *testing.T) {
	thousandths := rapid.Map(rapid.Int64(), func(n int64) float64 { return float64(n) / 1000 })
	rapid.Check(t, func(t *rapid.T) {
		number := rapid.OneOf(rapid.Float64(), thousandths).Draw(t, "number")
		r := reader{rest: string(appendNumber(nil, number))}
		require.InDelta(t, number, r.number(), 0)
		require.Equal(t, reader{}, r)
	})
}

// FuzzRecords checks that whatever decodes, decodes the same when written again.
func FuzzRecords(f *testing.F) {
	f.Add(encode(&fullRecord))
	f.Add(appendRecord(encode(&fullRecord), string(fullRecord.Append(nil)), &fullRecord.Measurement, 1))
	f.Fuzz(func(t *testing.T, encoded []byte) {
		for record, err := range All(encoded) {
			if err != nil {
				require.ErrorIs(t, err, ErrMalformed)
				return
			}
			canonical := encode(record)
			for again, err := range All(canonical) {
				require.NoError(t, err)
				require.Equal(t, canonical, encode(again))
			}
		}
	})
}
