package memory

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// defaultGCPercent is Go's own: the heap may double between two collections.
	defaultGCPercent = 100
	// leastGCPercent is how much even the largest heap may grow.
	leastGCPercent = 25
)

// Growth is how many bytes any heap may grow between two collections, unless Go's default allows less.
type Growth uint64

// Points make less garbage than documents, so collecting it sooner costs little.
const (
	GrowthForDocuments Growth = 22 * mebibyte
	GrowthForPoints    Growth = 8 * mebibyte
)

// BoundHeap has Go's collector keep below a limit, unless GOMEMLIMIT speaks for it.
// The rest is for the sockets' buffers and the binary's own pages, which a cgroup counts too.
func BoundHeap(limit int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit / 5 * 4)
	}
}

// KeepHeapTight has Go's collector run sooner as the heap grows, unless GOGC speaks for it. Most of a large
// heap is series, which stay, so memory for as much garbage again would be wasted.
// At 100,000 series this saves a quarter of the memory for 2% more CPU. Call it once in a process.
func KeepHeapTight(least Growth) {
	if os.Getenv("GOGC") == "" {
		tuneAfterNextCollection(least)
	}
}

// tuneAfterNextCollection leaves an object for the collector to find, since Go has no other way to hear of a collection.
func tuneAfterNextCollection(least Growth) {
	// It holds a pointer, or the allocator might pack it together with objects that stay.
	garbage := new(*byte)
	runtime.AddCleanup(garbage, func(struct{}) {
		debug.SetGCPercent(gcPercentFor(liveHeap(), least))
		tuneAfterNextCollection(least)
	}, struct{}{})
}

// liveHeap is what the last collection found in use.
func liveHeap() uint64 {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	return live[0].Value.Uint64()
}

func gcPercentFor(liveBytes uint64, least Growth) int {
	percent := 100 * uint64(least) / max(liveBytes, 1)
	return int(min(max(percent, leastGCPercent), defaultGCPercent))
}
