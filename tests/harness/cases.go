package harness

import (
	"encoding/hex"
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"
)

// Case is one worked example from tests/testdata.
type Case struct {
	Name     string `json:"case"`
	Settings json.RawMessage
	Send     []datagram
	Expect   []Expected
	Rejected int
}

type datagram string

func (d *datagram) UnmarshalJSON(data []byte) error {
	var binary struct{ Hex string }
	if json.Unmarshal(data, &binary) != nil {
		return json.Unmarshal(data, (*string)(d))
	}
	decoded, err := hex.DecodeString(binary.Hex)
	*d = datagram(decoded)
	return err
}

// Cases loads them all.
func Cases(tb testing.TB) []Case {
	tb.Helper()
	var cases []Case
	for _, name := range []string{"cases.json", "traffic.json"} {
		var file struct{ Cases []Case }
		require.NoError(tb, json.Unmarshal([]byte(ReadFile(tb, InRepository(tb, "tests", "testdata", name))), &file))
		require.NotEmpty(tb, file.Cases)
		cases = append(cases, file.Cases...)
	}
	for _, c := range cases {
		for _, expected := range c.Expect {
			for _, path := range []string{"labels", "tags"} {
				if expected[path] == nil {
					expected[path] = json.RawMessage("null")
				}
			}
		}
	}
	return cases
}

// Play runs the case in one window, checks the count of rejections, and returns the stopped Beat.
func (c Case) Play(tb testing.TB, configs ...string) *Beat {
	tb.Helper()
	beat := NewBeat(tb, configs...)
	if c.Settings != nil {
		beat.Configure("statsdbeat: " + string(c.Settings))
	}
	beat.Start()
	for _, datagram := range c.Send {
		beat.Send(string(datagram))
	}
	beat.AwaitStat("datagrams.received", len(c.Send))
	require.Equal(tb, c.Rejected, beat.Stat("lines.rejected"))
	beat.Stop()
	return beat
}
