package listener

import (
	"runtime"
	"slices"
	"time"
)

const (
	yieldStep = 200 * time.Microsecond
	// maxYield keeps other work going, slowly, under a load that the readers never catch up with.
	maxYield = 5 * time.Millisecond
)

// Yield lets the readers go first while they have work and no core is spare.
// Go has no priorities, and a reader that merely takes turns with a window's
// documents lets its socket overflow. Long work calls this every millisecond or so.
func (g *Group) Yield() {
	if runtime.GOMAXPROCS(0) > g.readers {
		return
	}
	// Go asks its poller about sockets only when nothing else can run, or every 10 ms. A small buffer is full in 4.
	if slices.ContainsFunc(g.sockets, isOverdue) {
		time.Sleep(yieldStep)
	} else {
		runtime.Gosched()
	}
	for began := time.Now(); g.busy.Load() > 0 && time.Since(began) < maxYield; {
		time.Sleep(yieldStep)
	}
}

func isOverdue(s socket) bool {
	polled, canTell := s.(interface{ isOverdue() bool })
	return canTell && polled.isOverdue()
}
