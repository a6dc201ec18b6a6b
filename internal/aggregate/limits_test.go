package aggregate

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestIdleSeriesGiveWayBeforeNewOnesAreFolded(t *testing.T) {
	r := newRig(t, "limits.max_series: 3")
	r.window("idle:1|g", "recent:1|g", "counter:1|c")
	r.window("recent:2|g", "counter:1|c")
	require.ElementsMatch(t, []string{"recent=2", "counter=1", "n,id:1=1"}, r.window("counter:1|c", "n:1|c|#id:1"))
	require.Equal(t, int64(1), r.Stats().GaugesEvicted)

	require.ElementsMatch(t, []string{"recent=3", "n,id:2=1", "n,id:3=1", "n+=3"},
		r.window("recent:+1|g", "n:1|c|#id:2", "n:1|c|#id:3", "n:1|c|#id:4", "n:2|c|#id:4"))
	require.ElementsMatch(t, []string{"recent=3", "n,id:4=1"}, r.window("n:1|c|#id:4"), "a folded line gets its own series once there is room")
}

func TestOverflowSeriesAreCappedToo(t *testing.T) {
	r := newRig(t, "limits.max_series: 1")
	for i := range 1 + minOverflowSeries + 7 {
		r.send(fmt.Sprintf("n%d:1|c", i))
	}
	require.Len(t, r.window(), 1+minOverflowSeries)
	_, byReason := r.rejects.Counts()
	require.Equal(t, int64(7), byReason["series_limit"])
}

func TestVeryLongTagsCountAgainstTheLimit(t *testing.T) {
	r := newRig(t, "limits.max_series: 1000")
	for i := range 100 {
		r.send(fmt.Sprintf("n:1|c|#k:%d%s", i, strings.Repeat("v", 60_000)))
	}
	require.Len(t, r.window(), minIdentityBytes/60_000+1)
}

func TestRawSamplesAreNeverFolded(t *testing.T) {
	r := newRig(t, "{mode: raw, limits.max_series: 2}")
	require.Equal(t, []string{"raw n,id:1=1", "raw n,id:2=1", "raw n,id:3=1", "raw g=1"},
		r.window("n:1|c|#id:1", "n:1|c|#id:2", "n:1|c|#id:3", "g:1|g"))
}

func TestKeysPastTheLimitBecomeText(t *testing.T) {
	r := newRig(t, "limits.max_label_keys: 2")
	long := strings.Repeat("k", maxLabelKeyBytes+1)
	require.Equal(t, []string{"n#:1# :2#" + long + ":3=1", "n,a.b:1,a_b:2,c:3#d:4=1", "n,c:5#d:6=1"},
		r.window("n:1|c|#:1, :2,"+long+":3", "n:1|c|#a.b:1,a_b:2,c:3,d:4", "n:1|c|#d:6,c:5"))
	require.Equal(t, "d", r.Stats().LastRefusedKey)
}

func TestCachesAreBounded(t *testing.T) {
	r := newRig(t, `rules: [{match: "n.*", name: "n", drop_labels: [id]}]`)
	const lines = 80_000
	for i := range lines {
		r.send(fmt.Sprintf("n.%d:1|c|#id:%d", i, i))
	}
	require.Less(t, len(r.workers[0].rules.byName), lines)
	require.LessOrEqual(t, r.workers[0].templates.count, r.table.templateLimit())
	require.Equal(t, []string{fmt.Sprint("n=", lines)}, r.window())
}
