package aggregate

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

const goldenConfig = byWorkload + `rules:
  - {match: ms, name: seconds, scale: 0.001}
  - {match: raw, mode: raw}
  - {match: "errors.*", zeros_for: 1h}
`

// savedByRelease030 is what 0.3.0 saves after the lines of TestSavedStateHasTheBytesOfRelease030, with a record to a line.
const savedByRelease030 = `
020469646c650100016b01760000008304d0afabfef9620038
02026d7300000000a304a0bfabfef96200e25d0a
0203726177000000008104a0bfabfef96210
020a756e7265706f72746564000000008314f8c3abfef962009d1f
410b6572726f72732e706f6473000000001b000473686f70000000000a4465706c6f796d656e7404636172740000008204a0bfabfef962d0afabfef962
010a6572726f72732e6f6c64000000008004d0afabfef962
070b6572726f72732e6c617374000000008204a0bfabfef962d0afabfef962
010b6572726f72732e6f70656e000000008204f8c3abfef962a0bfabfef962
`

func goldenBytes(t *testing.T) []byte {
	golden, err := hex.DecodeString(strings.ReplaceAll(savedByRelease030, "\n", ""))
	require.NoError(t, err)
	return golden
}

func TestSavedStateHasTheBytesOfRelease030(t *testing.T) {
	r := newRig(t, goldenConfig)
	r.listPods(replica("cart", 1))
	r.window("idle:7|g|#k:v", "errors.old:1|c")
	r.sendAs(1, "errors.pods:1|c")
	r.window("ms:1500|g", "raw:2|g", "errors.last:1|m")
	r.time.Pass(300 * time.Millisecond)
	r.send("unreported:-0.5|g", "errors.open:1|c")

	var saved []byte
	for part := range r.GaugeValues() {
		saved = append(saved, part...)
	}
	require.Equal(t, goldenBytes(t), saved)
}

func TestSavedStateOfRelease030IsRestored(t *testing.T) {
	// Under another scale, the gauge that was saved in seconds is in milliseconds again.
	r := newRig(t, strings.Replace(goldenConfig, "0.001", "1", 1))
	r.window()
	r.window()
	restored, err := r.RestoreGauges(goldenBytes(t), true)
	require.NoError(t, err)
	require.Equal(t, 4, restored)
	// The raw gauge is not repeated, and errors.open has had its document for this window.
	require.ElementsMatch(t, []string{"idle,k:v=7", "seconds=1500", "unreported=-0.5", "errors.old=0", "errors.pods<cart>=0", "errors.last=0"}, r.window())
	require.Subset(t, r.window("raw:+1|g"), []string{"raw raw=3", "errors.open=0"})
}

func TestSavedSeriesAreReadAsTheyWereWritten(t *testing.T) {
	identity := string((&record.Identity{Type: parser.Gauge, Name: "n"}).Append(nil))
	rapid.Check(t, func(t *rapid.T) {
		gauge := savedGauge{
			value:        rapid.Float64().Draw(t, "value"),
			scale:        rapid.OneOf(rapid.Just(1.0), rapid.Float64()).Draw(t, "scale"),
			seenAt:       rapid.Int64().Draw(t, "seenAt"),
			repeats:      rapid.Bool().Draw(t, "repeats"),
			isUnreported: rapid.Bool().Draw(t, "isUnreported"),
		}
		zeros := savedZeros{seenAt: rapid.Int64().Draw(t, "seenAt"), isRecent: rapid.Bool().Draw(t, "isRecent")}
		if zeros.isRecent {
			zeros.windowStart = rapid.Int64().Draw(t, "windowStart")
		}

		var readGauges []savedGauge
		var readZeros []savedZeros
		for saved, err := range record.All(zeros.append(gauge.append(nil, identity), identity)) {
			require.NoError(t, err)
			require.True(t, isSavedAsSent(saved))
			if isSavedGauge(saved) {
				readGauges = append(readGauges, decodeSavedGauge(saved))
			} else {
				readZeros = append(readZeros, decodeSavedZeros(saved))
			}
		}
		require.Equal(t, []savedGauge{gauge}, readGauges)
		require.Equal(t, []savedZeros{zeros}, readZeros)
	})
}
