package listener

import (
	"runtime"
	"time"
)

const (
	yieldStep = 200 * time.Microsecond
	// maxYield keeps other work going, slowly, under a load that the readers never catch up with.
	maxYield = 2500 * time.Microsecond
)

// DocumentsPerTurn take at most about half a millisecond to seal, publish or encode. The readers then get a turn.
const DocumentsPerTurn = 32

// Yield lets the readers go first while they have work and no core is spare.
// Go has no priorities, and a reader that merely takes turns with a window's
// documents lets its socket overflow. Long work calls this every half a millisecond or so.
func (g *Group) Yield() {
	if runtime.GOMAXPROCS(0) > g.readers {
		return
	}
	runtime.Gosched()
	limit := time.Now().Add(maxYield)
	for _, s := range g.sockets {
		if polled, isPolled := s.(interface{ awaitTurn(limit time.Time) }); isPolled {
			polled.awaitTurn(limit)
		}
	}
	for g.busy.Load() > 0 && time.Now().Before(limit) {
		time.Sleep(yieldStep)
	}
}
