package logqueue

import (
	"fmt"
	"slices"

	"go.uber.org/zap/zapcore"
)

const (
	// libbeat sends a line to its log of event data, which has files of its own, by this field.
	typeKey, eventType = "log.type", "event"
	// fieldsBytes is about what a line's encoded fields take in memory. zap does not tell.
	fieldsBytes = 4 << 10
)

// Core wraps the core of libbeat's logger, so that it writes to files and syslog through the queue.
// isOnStderr says that it writes to [Log.Stderr], but for event data.
func (l *Log) Core(inner zapcore.Core, isOnStderr bool) zapcore.Core {
	return core{Core: inner, log: l, isOnStderr: isOnStderr}
}

type core struct {
	zapcore.Core
	log        *Log
	isOnStderr bool
}

func (c core) With(fields []zapcore.Field) zapcore.Core {
	return c.log.Core(c.Core.With(fields), c.isOnStderr)
}

func (c core) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if c.Core.Check(entry, nil) == nil {
		return checked
	}
	return checked.AddCore(entry, c)
}

func (c core) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	if entry.Level > zapcore.ErrorLevel {
		defer c.log.Flush() // an exit or a panic follows
	} else {
		defer c.log.flush(behindAfter)
	}
	isEventMark := func(f zapcore.Field) bool { return f.Key == typeKey && f.String == eventType }
	var mark []zapcore.Field
	if at := slices.IndexFunc(fields, isEventMark); at >= 0 {
		mark = []zapcore.Field{fields[at]}
		fields = slices.Concat(fields[:at], fields[at+1:])
	} else if c.isOnStderr {
		return c.Core.Write(entry, fields)
	}

	// With encodes the fields now. Later, the caller may have changed what they point to.
	destination, size := c.Core, len(entry.Message)
	if len(fields) > 0 {
		destination, size = c.Core.With(fields), size+fieldsBytes
	}
	c.log.toFiles.add(size, func() error {
		err := destination.Write(entry, mark)
		if err != nil {
			_, _ = fmt.Fprintf(c.log.Stderr, "%v write error: %v\n", entry.Time, err) // as zap does
		}
		return err
	})
	return nil
}

// Sync leaves the inner core's out: it can hang with the disk.
func (c core) Sync() error {
	c.log.Flush()
	return nil
}
