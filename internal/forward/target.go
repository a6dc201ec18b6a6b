package forward

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

const (
	// linger is how long lines gather before a send. Full datagrams save system calls, which are most of the cost.
	linger = 10 * time.Millisecond
	// A datagram fits an Ethernet frame, or on this host the 8 KiB that the Datadog Agent reads.
	networkPacketBytes = 1432
	localPacketBytes   = 8192
	streamWriteBytes   = 64 << 10

	dialLimit  = 2 * time.Second
	writeLimit = 30 * time.Second
	retryPause = 250 * time.Millisecond
	// resolveEvery is how often a UDP socket is opened again, since no error shows that a name has a new address.
	resolveEvery = 30 * time.Second
	warnEvery    = time.Minute
)

// target is one server that lines are forwarded to.
type target struct {
	address       config.Address
	own           []config.Address
	log           listener.Logger
	queue         *queue
	sent, dropped atomic.Int64

	// Only the target's goroutine uses the fields below.
	// inHand is the lines that have left the queue, and are not yet sent.
	inHand      []byte
	conn        net.Conn
	stopWatch   func() bool
	dialledAt   time.Time
	packetBytes int
	// lastLines counts the lines in the last datagram.
	lastLines int64
	warnings  throttle.Throttle
	// warnedDropped is the count of dropped lines in the last warning.
	warnedDropped int64
}

// run sends what is queued until serving ends, and then tries once more. The end of sending cuts off any dial or write.
func (t *target) run(sending, serving context.Context) {
	defer t.disconnect()
	var buffer []byte
	isStopping := false
	for t.sendInHand(sending, serving) && !isStopping {
		select {
		case <-t.queue.filled:
			time.Sleep(linger)
		case <-serving.Done():
			isStopping = true
		}
		buffer = t.queue.take(buffer)
		t.inHand = buffer
	}
}

// sendInHand tries again after each failure until serving ends, and reports whether it sent all.
func (t *target) sendInHand(sending, serving context.Context) bool {
	retry := backoff.Backoff{First: retryPause, Max: retryPause}
	for len(t.inHand) > 0 {
		if sending.Err() != nil {
			return false
		}
		var err error
		t.inHand, err = t.send(sending, t.inHand)
		if err == nil {
			continue
		}
		t.disconnect()
		if serving.Err() != nil {
			return false
		}
		t.warn(err)
		retry.Wait(serving, clock.System{}) // a stop ends the wait, and is followed by one more try
	}
	if t.dropped.Load() > t.warnedDropped {
		t.warn(errors.New("the target is absent, or takes lines more slowly than they come"))
	}
	return true
}

// takeUnsent and restore are for a target whose goroutine does not run.

func (t *target) takeUnsent() []byte {
	lines := slices.Concat(t.inHand, t.queue.take(nil))
	t.inHand = nil
	return lines
}

// restore takes as many lines in hand as the queue has room for, and as many again into the queue.
func (t *target) restore(lines []byte) {
	lines = slices.Concat(lines, t.takeUnsent())
	t.inHand, lines = cutLines(lines, t.queue.limit)
	queued, surplus := cutLines(lines, t.queue.limit)
	t.queue.add(queued)
	t.dropped.Add(countLines(surplus))
}

// cutLines returns the whole lines in the first size bytes, or else the first line, and the rest.
func cutLines(lines []byte, size int) (first, rest []byte) {
	end := bytes.LastIndexByte(lines[:min(len(lines), size)], '\n') + 1
	if end == 0 {
		end = bytes.IndexByte(lines, '\n') + 1
	}
	return lines[:end], lines[end:]
}

func (t *target) isStream() bool { return t.address.Network == "tcp" || t.address.Network == "unix" }

// send writes the first lines, and returns those that are still to be sent.
func (t *target) send(ctx context.Context, lines []byte) (rest []byte, err error) {
	if err := t.connect(ctx); err != nil {
		return lines, err
	}
	packet, rest := cutLines(lines, t.packetBytes)
	if !t.isStream() {
		err := t.sendDatagram(packet[:len(packet)-1])
		if errors.Is(err, net.ErrClosed) {
			return lines, err // a pause or a stop has cut the write off
		}
		return rest, err
	}
	_ = t.conn.SetWriteDeadline(time.Now().Add(writeLimit))
	written, err := t.conn.Write(packet)
	// A line that was cut goes again on the next connection.
	whole := bytes.LastIndexByte(lines[:written], '\n') + 1
	t.sent.Add(countLines(lines[:whole]))
	return lines[whole:], err
}

func (t *target) sendDatagram(lines []byte) error {
	count := countLines(lines)
	if count == 0 {
		return nil
	}
	_, err := t.conn.Write(lines)
	if t.address.Network == "udp" && errors.Is(err, syscall.ECONNREFUSED) {
		// The error is about the previous datagram. This one has not been sent.
		t.dropped.Add(t.lastLines)
		_, err = t.conn.Write(lines)
	}
	if err == nil {
		t.lastLines = count
		t.sent.Add(count)
		return nil
	}
	if errors.Is(err, net.ErrClosed) {
		return err
	}
	t.lastLines = 0
	t.dropped.Add(count)
	if errors.Is(err, syscall.EMSGSIZE) {
		return nil
	}
	return err
}

// connect opens the connection if there is none, or if a UDP socket is due to be opened again.
func (t *target) connect(ctx context.Context) error {
	if t.conn != nil && (t.address.Network != "udp" || time.Since(t.dialledAt) < resolveEvery) {
		return nil
	}
	dialer := net.Dialer{Timeout: dialLimit}
	conn, err := dialer.DialContext(ctx, t.address.Network, t.address.Address)
	t.dialledAt = time.Now()
	if err != nil && t.conn != nil {
		return nil // the old address is better than none
	}
	if err != nil {
		return err
	}
	t.disconnect()
	t.conn = conn
	t.stopWatch = context.AfterFunc(ctx, func() { _ = conn.Close() })
	remote, isUDP := conn.RemoteAddr().(*net.UDPAddr)
	switch {
	case t.isStream():
		t.packetBytes = streamWriteBytes
		// A server sends nothing, so this read ends when it closes. The next write then fails and is not lost.
		go func() {
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}()
	case isUDP && !isLocal(remote.IP):
		t.packetBytes = networkPacketBytes
	default:
		t.packetBytes = localPacketBytes
	}
	// The name may resolve to this Beat by now.
	return checkTarget(config.Address{Network: t.address.Network, Address: conn.RemoteAddr().String()}, t.own)
}

func (t *target) disconnect() {
	if t.conn != nil {
		t.stopWatch()
		_ = t.conn.Close()
		t.conn = nil
	}
}

// warn logs a failure, at most once in warnEvery.
func (t *target) warn(cause error) {
	if t.warnings.Allow() {
		t.warnedDropped = t.dropped.Load()
		t.log.Warn(fmt.Sprintf("Cannot forward all lines to %s: %v. Lines dropped so far: %d",
			t.address, cause, t.warnedDropped))
	}
}
