package ledger

import (
	"fmt"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

// This file has the disk lock, and finds out when its holder hangs.
//
// A call to a disk cannot be cancelled or given a deadline. So a timer runs while the lock is held, and the store
// says each time that it gets further. A call that is long but gets on, such as the check of a large file, is not hung.

const (
	// hungAfter is how long a call may make no progress before the disk counts as hung.
	hungAfter       = 2 * time.Second
	hangLogInterval = time.Minute
)

// diskLock is a mutex for which a waiter can give up. Waiters get it in the order in which they came.
type diskLock chan struct{}

func (d diskLock) Lock()        { d <- struct{}{} }
func (d diskLock) Unlock()      { <-d }
func (d diskLock) isHeld() bool { return len(d) > 0 }

// atOnce is for a caller of [Ledger.lockDiskUnless] that does not wait.
var atOnce = make(chan struct{})

func init() { close(atOnce) }

// watchdog times the holder of the disk lock. Ledger.mu guards it.
type watchdog struct {
	// stopTimer is nil while nobody is timed.
	stopTimer func() bool
	// progressAt is the uptime at which the holder last got further.
	progressAt time.Duration
	hangLines  throttle.Throttle
	// isHangLogged has the end of this hang logged too.
	isHangLogged bool
}

// lockDisk waits for the disk lock for as long as that takes.
func (l *Ledger) lockDisk() { l.lockDiskUnless(nil) }

// lockDiskUnless takes the disk lock and starts to time its holder. It reports false if the lock is held and giveUp is closed.
func (l *Ledger) lockDiskUnless(giveUp <-chan struct{}) bool {
	select {
	case l.disk.diskLock <- struct{}{}:
	default:
		select {
		case l.disk.diskLock <- struct{}{}:
		case <-giveUp:
			return false
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.watchdog.progressAt = l.clock.Uptime()
	l.watchdog.stopTimer = l.clock.AfterFunc(hungAfter, l.checkProgress)
	return true
}

func (l *Ledger) unlockDisk() {
	l.mu.Lock()
	l.watchdog.stopTimer()
	l.watchdog.stopTimer = nil
	l.mu.Unlock()
	l.noteProgress()
	l.disk.Unlock()
	// Next and Drain go round a disk that is busy, and must look again.
	l.publishable.notify()
	l.settled.notify()
}

// noteProgress ends a hang. The caller holds the disk lock.
func (l *Ledger) noteProgress() {
	l.mu.Lock()
	silence := l.clock.Uptime() - l.watchdog.progressAt
	l.watchdog.progressAt += silence
	l.moveDisk(answered)
	wasLogged := l.watchdog.isHangLogged
	l.watchdog.isHangLogged = false
	l.mu.Unlock()
	if wasLogged {
		l.log.Info(fmt.Sprintf("The spool's disk answers again, after %v", silence.Round(time.Second)))
	}
}

// checkProgress is the watchdog's timer. It also logs the losses, since [Ledger.Run] cannot while the disk hangs.
func (l *Ledger) checkProgress() {
	l.mu.Lock()
	w := &l.watchdog
	if w.stopTimer == nil {
		l.mu.Unlock()
		return
	}
	isNews := false
	wait := w.progressAt + hungAfter - l.clock.Uptime()
	if wait <= 0 {
		wait = hungAfter
		isNews = l.moveDisk(stalled) && w.hangLines.Allow()
		w.isHangLogged = w.isHangLogged || isNews
	}
	w.stopTimer() // this call may be an earlier holder's, which came late
	w.stopTimer = l.clock.AfterFunc(wait, l.checkProgress)
	l.mu.Unlock()

	if isNews {
		l.log.Error(fmt.Sprintf("The disk of %s has not answered for %v. Carrying on without it, for as long as memory lasts; "+
			"until it answers, a crash loses what the output has not ACKed", l.cfg.Path, hungAfter))
	}
	l.logLosses(false)
}
