package aggregate

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

func TestKnownLineIsNotParsedAgain(t *testing.T) {
	r := newRig(t, "{}")
	r.send("a.b:1|c")
	r.workers[0].parser.Dialect = parser.Bucky3 // which rejects names with dots
	require.Equal(t, []string{"a.b=3"}, r.window("a.b:2|c", "a.c:4|c"))
}

func TestLinesWithTheSameHashStayApart(t *testing.T) {
	seen := map[uint32]string{}
	var splitter splitter
	splitter.setSender(&naming.Sender{})
	for i := 0; ; i++ {
		name := fmt.Sprint("n", i)
		lines, _ := splitter.next([]byte(name + ":1|c"))
		if twin, found := seen[lines[0].hash]; found {
			require.Equal(t, []string{twin + "=1", name + "=2"}, newRig(t, "{}").window(twin+":1|c", name+":2|c"))
			return
		}
		seen[lines[0].hash] = name
	}
}

func TestCachesKeepToTheirShareOfMemory(t *testing.T) {
	padding := strings.Repeat("x", 900)
	for name, line := range map[string]string{
		"spellings of one series":    "n:1|c|#id:%d" + padding,
		"names that a rule merges":   "n.%d" + padding + ":1|c",
		"series that are not listed": "raw:1|c|#k:%d" + padding,
	} {
		r := newRig(t, `{limits: {max_memory: 64MiB, max_series: 2}, rules: [{match: "n", drop_labels: [id]}, {match: "n.*", name: "n"}, {match: raw, mode: raw}]}`)
		r.emitNow = func(string, *record.Measurement) {}
		before := liveHeap()
		for i := range 15_000 {
			r.send(fmt.Sprintf(line, i))
			if i%500 == 0 {
				require.Less(t, liveHeap()-before, memory.Divide(64<<20).Caches, name)
			}
		}
	}
}

func TestIdleWorkerKeepsNoRemovedSeriesAlive(t *testing.T) {
	r := newRig(t, "{readers: 2, limits: {max_memory: 64MiB, max_series: 3000}}")
	for i := range 3000 {
		r.workers[1].Lines(fmt.Appendf(nil, "old:1|c|#id:%d", i), listener.Sender{})
	}
	r.window()
	require.Positive(t, r.workers[1].known.count)
	for i := range 3000 {
		r.send(fmt.Sprintf("new:1|c|#id:%d", i))
	}
	require.Zero(t, r.workers[1].known.count)
}

func TestKnownLinesLetGoOfSeriesThatTheirPodAdopted(t *testing.T) {
	r := newRig(t, withPods)
	for i := range 5000 {
		r.sendFrom(1, fmt.Sprintf("n:1|c|#id:%d", i))
	}
	r.listPods(podAt("A", podAddress))
	r.sendFrom(1, "n:1|c|#id:0")
	require.Equal(t, 1, r.workers[0].known.count)
}

func TestKeysThatFitInAPageAreFoundAgain(t *testing.T) {
	known := newKnownLines(1 << 30)
	lengths := []int{1, maxKeyBytes - keyHeaderBytes - 1, 1, maxKeyBytes, 1, maxKeyBytes + 1, 1, maxKeyBytes / 2, maxKeyBytes / 2}
	keyOf := func(i int) []byte { return bytes.Repeat([]byte{byte(i)}, lengths[i]) }
	for i := range lengths {
		known.remember(keyOf(i), nil, lineForm{rate: float64(i)}, len(lengths))
	}
	for i, length := range lengths {
		_, form := known.find(keyOf(i), hashKey(keyOf(i)))
		if length > maxKeyBytes {
			require.Nil(t, form)
		} else {
			require.Equal(t, &lineForm{rate: float64(i)}, form)
		}
	}
}

func TestLineTooLongToBeKnownIsStillCounted(t *testing.T) {
	line := "n:1|c|#k:" + strings.Repeat("v", keyPageBytes)
	shown := newRig(t, "{}").window(line, line)
	require.Len(t, shown, 1)
	require.True(t, strings.HasSuffix(shown[0], "=2"))
}

func TestMoreSampleRatesThanFormNumbersKeepTheirRates(t *testing.T) {
	known := newKnownLines(1 << 30)
	for i := range math.MaxUint16 + 10 {
		key := fmt.Append(nil, i)
		known.remember(key, nil, lineForm{rate: float64(i)}, math.MaxInt)
		_, form := known.find(key, hashKey(key))
		require.Equal(t, &lineForm{rate: float64(i)}, form)
	}
}

func TestWhatALineTouchesIsInFewCacheLines(t *testing.T) {
	const cacheLine = 64
	var s series
	require.EqualValues(t, 2*cacheLine, unsafe.Sizeof(s))
	require.EqualValues(t, cacheLine, unsafe.Offsetof(s.identity))
	require.EqualValues(t, slotBytes, unsafe.Sizeof(slot{}))
}
