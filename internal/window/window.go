// Package window says when windows end, and how long each one really was.
//
// A [Schedule] owns the start of the open window. It has no lock, so only one goroutine at a time may use it.
package window

import (
	"context"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

const (
	// After the process was frozen, the sockets hold lines that belong to the late window. So it stays open
	// for a quarter of the delay, up to mostCatchUp. A wait below leastCatchUp is skipped.
	leastCatchUp = 5 * time.Millisecond
	mostCatchUp  = 500 * time.Millisecond
	// jitter is a delay that any busy machine causes.
	jitter = 100 * time.Millisecond
)

// Start returns the start of the window that holds t. Windows are aligned
// to the Unix epoch, so that all nodes agree on them.
func Start(t time.Time, period time.Duration) time.Time {
	milliseconds := t.UnixMilli()
	return time.UnixMilli(milliseconds - milliseconds%period.Milliseconds())
}

// End is the end of one window, and the start of the next.
type End struct {
	At time.Time
	// Length is the period, unless the window was clearly longer or shorter.
	Length    time.Duration
	NextStart time.Time
	// GaugesGoOn is set in a handover or a reload, after which the restored gauges are reported in this same window.
	GaugesGoOn bool
}

// Schedule ends a window at each multiple of the period in the time of day.
type Schedule struct {
	period time.Duration
	clock  clock.Clock
	// start is the open window's timestamp, and openedAt the uptime from which its length counts.
	start    time.Time
	openedAt time.Duration
}

// NewSchedule opens the first window, which counts as if the Beat had run for all of it.
func NewSchedule(period time.Duration, c clock.Clock) *Schedule {
	now := c.Now()
	start := Start(now, period)
	openedAt := c.Uptime() - now.Sub(start)
	return &Schedule{period: period, clock: c, start: start, openedAt: openedAt}
}

// Start is the open window's timestamp.
func (s *Schedule) Start() time.Time { return s.start }

// Run calls closeWindow at each window's end, until ctx ends.
func (s *Schedule) Run(ctx context.Context, closeWindow func(End)) {
	for s.awaitEnd(ctx) {
		closeWindow(s.end())
	}
}

// CloseIfDue ends a window whose time is over, for a caller that has stopped Run.
func (s *Schedule) CloseIfDue(closeWindow func(End)) {
	if s.timeLeft() == 0 && s.awaitEnd(context.Background()) {
		closeWindow(s.end())
	}
}

// timeLeft is 0 if the open window should end now. More than a window left means that the time of day was set back.
func (s *Schedule) timeLeft() time.Duration {
	left := s.start.Add(s.period).Sub(s.clock.Now())
	if left > s.period+s.shortest() {
		return 0
	}
	return max(left, 0)
}

// awaitEnd waits for the open window to end. It reports false if ctx ends first.
func (s *Schedule) awaitEnd(ctx context.Context) bool {
	// Timers follow the uptime, so the time of day is read again after each.
	for left := s.timeLeft(); left > 0; left = s.timeLeft() {
		if !clock.Sleep(ctx, s.clock, left) {
			return false
		}
	}
	// The window is late only if both clocks say so.
	lateByUptime := s.clock.Uptime() - s.openedAt - s.period
	lateByTimeOfDay := s.clock.Now().Sub(s.start.Add(s.period)).Abs()
	delay := min(lateByUptime, lateByTimeOfDay)
	catchUp := min(delay/4, mostCatchUp)
	if catchUp >= leastCatchUp {
		return clock.Sleep(ctx, s.clock, catchUp)
	}
	return ctx.Err() == nil
}

// shortest is the length of the shortest window. If less is left of a period, that joins the next window.
func (s *Schedule) shortest() time.Duration { return s.period / 4 }

// end closes the open window and opens the next.
func (s *Schedule) end() End {
	now := s.clock.Now()
	uptime := s.clock.Uptime()
	length := uptime - s.openedAt
	tolerance := max(s.period/10, min(jitter, s.period/2))
	if (length - s.period).Abs() <= tolerance {
		length = s.period
	}
	length = max(length.Round(time.Millisecond), time.Millisecond)
	s.start = Start(now.Add(s.shortest()), s.period)
	s.openedAt = uptime
	return End{At: now, Length: length, NextStart: s.start}
}

// Stop ends the open window now. Like the first, it counts as a whole one, so that the rates of its parts add up.
func (s *Schedule) Stop() End {
	end := s.end()
	end.Length = max(end.Length, s.period)
	return end
}
