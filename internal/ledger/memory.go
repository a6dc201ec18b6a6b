package ledger

import (
	"context"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// This file keeps the batches within their memory.
//
// Past spool.max_memory, all batches are due for the spool, and each leaves memory once it is saved. A disk needs
// time for that, so the batches may take more meanwhile: the headroom. As it runs out, those who can wait do:
// windows when half is left, and streams when a quarter is. The rest is for datagrams, which cannot.
// Past the headroom, the oldest batch is dropped. The disk's state says whether there is headroom, and whether to wait.

const paceStep = 2 * time.Millisecond

// freeMemory is how many more bytes may wait before a batch is dropped. Batches in flight are not counted:
// they have a limit of their own, and writing them to disk would not free their memory. The caller holds mu.
func (l *Ledger) freeMemory() int64 {
	free := l.cfg.MaxMemory - l.waiting.bytes - l.refused.bytes
	if l.diskStatus.state.hasHeadroom() || l.inheritance.keepsHeadroom {
		free += l.shares.SlowDisk
	}
	return free
}

// boundMemory lets saved batches go while memory is over its limit.
// If the disk cannot take the rest, it drops the oldest. The caller holds mu.
func (l *Ledger) boundMemory() {
	defer l.memoryFreed.notify()
	if l.memoryBytes() <= l.cfg.MaxMemory && !l.inheritance.isReceiving {
		l.inheritance.keepsHeadroom = false
	}
	takesWrites := l.diskStatus.state.takesWrites()
	for l.memoryBytes() > l.cfg.MaxMemory {
		first := l.waiting.first()
		switch {
		case first != nil && first.state == saved:
			l.backlog.include(l.waiting.remove(0).Seq)
		case l.freeMemory() >= 0, l.keepsAll:
			return
		case first != nil && first.isCrashDraft && !takesWrites && len(l.waiting.entries) > 1:
			l.crashDrafts = append(l.crashDrafts, spool.DraftKey(l.waiting.remove(0).ID))
			l.backlog.isDue = true // a write that is under way may yet save it
		case l.refused.first() != nil && !takesWrites:
			l.drop(l.refused.remove(0), memoryFull)
		case len(l.waiting.entries) > 1: // the newest stays, so that a tiny limit still lets batches through
			l.drop(l.waiting.remove(0), memoryFull)
		default:
			return
		}
	}
}

// WaitForRoom waits until a further batch would not push another out of memory.
// It is for a producer that can afford to wait, which the sockets cannot.
//
// It waits for a slow disk as long as that takes, and for a predecessor to let go of one. If the disk fails
// or is hung, it waits until patience ends. So a call that hangs holds it past that for 2 s at most.
// But the last window does wait for a hung disk: the stop must do so anyway, and would otherwise lose a part of it.
func (l *Ledger) WaitForRoom(patience context.Context) {
	for {
		l.mu.Lock()
		isWaitedFor := l.diskStatus.state.isWaitedFor() || l.phase != running && l.diskStatus.lastKnown.isWaitedFor() && !l.keepsAll
		spare := 2 * l.shares.Batch
		giveUp := patience.Done()
		if isWaitedFor {
			spare = max(spare, l.shares.SlowDisk/2)
			giveUp = nil
		}
		fits := l.waiting.first() == nil || l.freeMemory() >= spare || !isWaitedFor && l.keepsAll
		l.mu.Unlock()
		if fits {
			return
		}
		select {
		case <-l.memoryFreed:
		case <-giveUp:
			return
		}
	}
}

// Pace slows a sender that is faster than a working disk, or than a predecessor's release of it. It is for stream connections,
// where waiting loses nothing. It never waits for the output, and for a call that hangs, 2 s at most.
func (l *Ledger) Pace() {
	for l.isDiskBehind() {
		clock.Sleep(context.Background(), l.clock, paceStep)
	}
}

func (l *Ledger) isDiskBehind() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.diskStatus.state.isWaitedFor() && l.freeMemory() < l.shares.SlowDisk/4
}
