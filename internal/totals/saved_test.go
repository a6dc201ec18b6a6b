package totals

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// savedByRelease030 is what 0.3.0 saves after the lines of TestStateHasTheBytesOfRelease030, with a record to a line.
const savedByRelease030 = `
02000000000080808008c080a4e9ef66
0203612e620101066d61726b656400000000c08080080003612e62
02017800000000c08080080007782e6761756765
01016e02010864656372656173650001066d61726b656400000000c0808008000a6e2e6465637265617365
`

func goldenBytes(t *testing.T) []byte {
	golden, err := hex.DecodeString(strings.ReplaceAll(savedByRelease030, "\n", ""))
	require.NoError(t, err)
	return golden
}

func TestStateHasTheBytesOfRelease030(t *testing.T) {
	r := newRig(t)
	r.window("x:1|ms", "a_b:1|g", "n_decrease:1|c")
	r.window("x:1|g", "a.b:1|g", "n:-1|c")
	require.Equal(t, goldenBytes(t), r.State())
}

func TestStateOfRelease030IsRestored(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Restore(goldenBytes(t), true))
	require.Equal(t, goldenBytes(t), r.State())
	point := r.window("x:2|g").Last()
	require.Equal(t, "x.gauge", point.Name)
	require.Greater(t, point.Time, after(2*period), "the clock is behind the last point of the earlier run")
}

func TestSavedStateIsReadAsItWasWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lastTime := savedTime(rapid.Int64().Draw(t, "time"))
		name := savedName{
			metricKey: metricKey{
				sentName:   rapid.String().Draw(t, "sentName"),
				metricType: rapid.SampledFrom([]parser.Type{parser.Counter, parser.Gauge, parser.Timer, parser.ServiceCheck}).Draw(t, "type"),
				isDecrease: rapid.Bool().Draw(t, "isDecrease"),
			},
			name:     rapid.String().Draw(t, "name"),
			isMarked: rapid.Bool().Draw(t, "isMarked"),
		}
		state := name.append(lastTime.append(nil))
		require.True(t, record.ArePointState(state))

		var times []savedTime
		var names []savedName
		for saved, err := range record.All(state) {
			require.NoError(t, err)
			if isSavedName(saved) {
				names = append(names, decodeSavedName(saved))
			} else {
				times = append(times, decodeSavedTime(saved))
			}
		}
		require.Equal(t, []savedTime{lastTime}, times)
		require.Equal(t, []savedName{name}, names)
	})
}
