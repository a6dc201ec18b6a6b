package kafka

// This file has all that we must know of the inside of libbeat's Kafka client. ../kafka_test.go pins each point.
//
//  1. The client ACKs a batch that the broker has, one that was refused, and one that met the
//     producer's open circuit breaker and was never sent. For the last, no counter moves and nothing is logged.
//  2. It has one goroutine for the producer's successes and one for its errors. Which of them
//     calls ACK is the only sign of a success.
//  3. Just before it ACKs a refused event, it logs why on the same goroutine.
//
// If libbeat renames a method or rewords a line, an ACK reads as "not sent" and the document is tried again.

import (
	"regexp"
	"runtime"
	"strings"
	"sync/atomic"

	"github.com/elastic/elastic-agent-libs/logp"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// ackMeaning is what an ACK of libbeat's client means for a batch of one event.
type ackMeaning uint8

const (
	notSent ackMeaning = iota
	stored
	refused
)

const (
	clientMethodPrefix = "/outputs/kafka.(*client)."
	readsSuccesses     = "successWorker"
	readsErrors        = "errorWorker"

	ownRefusalPrefix = "Dropping event: "
	failurePrefix    = "Kafka publish failed with: "
	closingLine      = "output closing, dropping event"
	// brokerRefusalPattern captures the topic, and the cause less the word "dropping".
	brokerRefusalPattern = `(?s)^Kafka \(topic=(.*?)\): (?:dropping (.*?)[.:]?|(authorisation error.*))$`
)

// ackReader listens to one client's log, and tells what its ACKs mean.
type ackReader struct {
	brokerRefusalLine *regexp.Regexp
	// Each refusal waits for the ACK that follows it: on the goroutine that reads errors, or in Publish.
	brokerRefusal, ownRefusal atomic.Pointer[string]
	lastFailure               atomic.Pointer[string]
}

func newACKReader() *ackReader {
	return &ackReader{brokerRefusalLine: regexp.MustCompile(brokerRefusalPattern)}
}

// outcome must be called by the batch's ACK method itself. The reason is for a refusal.
func (r *ackReader) outcome() (outcome ackMeaning, reason string) {
	refusal := &r.ownRefusal
	switch callingClientMethod() {
	case readsSuccesses:
		return stored, ""
	case readsErrors:
		refusal = &r.brokerRefusal
	}
	logged := refusal.Swap(nil)
	if logged == nil {
		return notSent, ""
	}
	return refused, *logged
}

// callingClientMethod names the nearest method of libbeat's client on the stack, or is empty.
func callingClientMethod() string {
	// runtime.Callers, this function, outcome and ACK.
	const ownFrames = 4
	var callers [6]uintptr
	count := runtime.Callers(ownFrames, callers[:])
	frames := runtime.CallersFrames(callers[:count])
	for {
		frame, more := frames.Next()
		_, method, found := strings.Cut(frame.Function, clientMethodPrefix)
		if found || !more {
			return method
		}
	}
}

// failure is why events were last not sent.
func (r *ackReader) failure() string {
	last := r.lastFailure.Load()
	if last == nil {
		return "Kafka's producer is pausing after errors"
	}
	return *last
}

// hear takes the lines that come once for each event. They are kept out of the log, since they call
// a document dropped that is set aside or tried again.
func (r *ackReader) hear(line string) (isTaken bool) {
	parts := r.brokerRefusalLine.FindStringSubmatch(line)
	if parts != nil {
		r.brokerRefusal.Store(new("topic " + parts[1] + ": " + parts[2] + parts[3]))
		return true
	}
	if cause, found := strings.CutPrefix(line, ownRefusalPrefix); found {
		r.ownRefusal.Store(new("it has no topic, or cannot be encoded: " + cause))
		return true
	}
	if strings.HasPrefix(line, failurePrefix) {
		r.lastFailure.Store(&line)
		return true
	}
	return line == closingLine
}

// listenTo returns the log for the client. The reader hears its errors whatever logging.level is.
func (r *ackReader) listenTo(log *logp.Logger) *logp.Logger {
	return log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core { return overheardCore{core, r} }))
}

type overheardCore struct {
	zapcore.Core
	acks *ackReader
}

func (c overheardCore) Enabled(level zapcore.Level) bool {
	return level >= zapcore.WarnLevel || c.Core.Enabled(level)
}

func (c overheardCore) With(fields []zapcore.Field) zapcore.Core {
	return overheardCore{c.Core.With(fields), c.acks}
}

func (c overheardCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if entry.Level >= zapcore.WarnLevel && c.acks.hear(entry.Message) {
		return checked
	}
	return c.Core.Check(entry, checked)
}
