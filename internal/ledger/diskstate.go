package ledger

// This file says whether the disk can be used. It is the only place that does.
//
// The spool's file may be missing, full, read-only, damaged, held by another Beat, or on a disk that does not
// answer. The rest of the ledger never asks which. It reports what it saw as a [diskEvent], [diskStatus.move]
// looks that up in one table, and all decisions follow from the traits of the resulting [diskState].
//
//	unused, awaited --opened--> working --failed--> failing <--stopBegan, stopTried--> lastTry
//	                               ^                 |    |
//	                           caughtUp           synced opened
//	                               |                 v    v
//	                               +-------- catchingUp <--synced-- unproven <--rebuilt-- any state
//
// A disk that others would wait for is hung once a call has made no progress for hungAfter. That says nothing of the
// call's result, so the ledger keeps all the memory that it has for a slow disk, but nothing waits for the disk
// any more. When the call answers, the disk is again what it was before.

// diskState is what the ledger knows of the disk.
type diskState uint8

const (
	// diskUnused has no spool: it is not yet open, is closed, or must be left alone.
	diskUnused diskState = iota
	// diskAwaited has no spool, since a predecessor has yet to let go of it.
	diskAwaited
	diskWorking
	// diskFailing has failed, and is tried again each second.
	diskFailing
	// diskLastTry is diskFailing while a stop tries it once more. The last window must not be dropped before that is known.
	diskLastTry
	// diskUnproven has a file that was just rebuilt, or opened after a failure. No write has shown that it works.
	diskUnproven
	// diskCatchingUp takes batches again, but the gauges or drafts that failed are still to be saved.
	diskCatchingUp
	// diskHung is in a call that does not return.
	diskHung
)

// diskEvent is something that the ledger has seen.
type diskEvent uint8

const (
	awaited   diskEvent = iota // a handover has brought lines, and not yet the spool
	opened                     // the file was opened
	failed                     // a call returned an error
	rebuilt                    // a call found the file damaged
	synced                     // all writes that were due have worked
	caughtUp                   // no failed save of gauges or drafts is left
	stopBegan                  // a stop is about to try the disk
	stopTried                  // that try is over
	stalled                    // a call has made no progress for hungAfter
	answered                   // a call has made progress
	released                   // the spool was closed
)

// diskMoves gives the next state. An event that is not listed changes nothing. Only answered ends diskHung:
// until then, other events move the state that it goes back to.
var diskMoves = map[diskState]map[diskEvent]diskState{
	diskUnused:     {awaited: diskAwaited, opened: diskWorking, failed: diskFailing, rebuilt: diskUnproven},
	diskAwaited:    {opened: diskWorking, failed: diskFailing, rebuilt: diskUnproven, stalled: diskHung, released: diskUnused},
	diskWorking:    {failed: diskFailing, rebuilt: diskUnproven, stalled: diskHung, released: diskUnused},
	diskFailing:    {opened: diskUnproven, rebuilt: diskUnproven, synced: diskCatchingUp, stopBegan: diskLastTry, released: diskUnused},
	diskLastTry:    {opened: diskUnproven, rebuilt: diskUnproven, synced: diskCatchingUp, stopTried: diskFailing, released: diskUnused},
	diskUnproven:   {failed: diskFailing, synced: diskCatchingUp, stalled: diskHung, released: diskUnused},
	diskCatchingUp: {failed: diskFailing, rebuilt: diskUnproven, caughtUp: diskWorking, stalled: diskHung, released: diskUnused},
}

// takesWrites is true if a batch that is due can be expected to be saved soon.
func (s diskState) takesWrites() bool {
	return s == diskWorking || s == diskUnproven || s == diskCatchingUp
}

// isWaitedFor is true if windows and streams wait for the disk when memory is short.
func (s diskState) isWaitedFor() bool { return s.takesWrites() || s == diskAwaited }

// hasHeadroom is true if batches may also use the memory that is meant for a slow disk.
func (s diskState) hasHeadroom() bool { return s != diskUnused && s != diskFailing }

// needsProbe is true from an error until the writes of batches work again.
func (s diskState) needsProbe() bool {
	return s == diskFailing || s == diskLastTry || s == diskUnproven
}

// isFailing is true from an error until all is saved again.
func (s diskState) isFailing() bool { return s.needsProbe() || s == diskCatchingUp }

// diskStatus holds the state. Ledger.mu guards it.
type diskStatus struct {
	state diskState
	// lastKnown is what the calls that returned have shown. It differs from state only while that is diskHung.
	lastKnown diskState
}

// move is the only function that changes the state. It reports whether the event changed anything.
func (d *diskStatus) move(event diskEvent) (hasMoved bool) {
	before := *d
	next, isListed := diskMoves[d.lastKnown][event]
	switch {
	case event == answered:
		d.state = d.lastKnown
	case next == diskHung:
		d.state = diskHung
	case isListed && d.state == diskHung:
		d.lastKnown = next
	case isListed:
		d.state, d.lastKnown = next, next
	}
	return *d != before
}
