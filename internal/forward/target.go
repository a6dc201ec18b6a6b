package forward

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/listener"
)

const (
	// linger gathers lines into few, full datagrams: the system calls are most of the cost.
	linger = 10 * time.Millisecond
	// A datagram fits an Ethernet frame, or on this host the 8 KiB that the Datadog Agent reads.
	networkPacketBytes = 1432
	localPacketBytes   = 8192
	streamWriteBytes   = 64 << 10

	dialLimit  = 2 * time.Second
	writeLimit = 30 * time.Second
	retryPause = 250 * time.Millisecond
	// A UDP socket tells nothing of a name that has moved, so it is opened again this often.
	resolveEvery = 30 * time.Second
	warnEvery    = time.Minute
)

type target struct {
	address       config.Address
	own           []config.Address
	log           listener.Logger
	queue         *queue
	sent, dropped atomic.Int64

	// The rest is the goroutine's.
	conn        net.Conn
	stopWatch   func() bool
	dialledAt   time.Time
	packetBytes int
	// lastLines were in the last datagram.
	lastLines     int64
	warnedAt      time.Time
	warnedDropped int64
}

func (t *target) run(patience context.Context, stop <-chan struct{}) {
	defer t.disconnect()
	var lines []byte
	for isStopping := false; !isStopping; {
		select {
		case <-t.queue.filled:
			time.Sleep(linger)
		case <-stop:
			isStopping = true
		}
		lines = t.queue.take(lines)
		t.sendAll(patience, stop, lines)
		if t.dropped.Load() > t.warnedDropped {
			t.warn(errors.New("the target is absent, or takes lines more slowly than they come"))
		}
	}
}

// sendAll tries again after each failure, until the stop.
func (t *target) sendAll(patience context.Context, stop <-chan struct{}, lines []byte) {
	for len(lines) > 0 {
		var err error
		if lines, err = t.send(patience, lines); err == nil {
			continue
		}
		t.disconnect()
		t.warn(err)
		select {
		case <-time.After(retryPause):
		case <-stop:
			t.dropped.Add(countLines(lines))
			return
		}
	}
}

func (t *target) isStream() bool { return t.address.Network == "tcp" || t.address.Network == "unix" }

// send writes the first lines, and returns those that are still to be sent.
func (t *target) send(patience context.Context, lines []byte) (rest []byte, err error) {
	if err := t.connect(patience); err != nil {
		return lines, err
	}
	end := bytes.LastIndexByte(lines[:min(len(lines), t.packetBytes)], '\n') + 1
	if end == 0 {
		end = bytes.IndexByte(lines, '\n') + 1
	}
	if !t.isStream() {
		return lines[end:], t.sendDatagram(lines[:end-1])
	}
	_ = t.conn.SetWriteDeadline(time.Now().Add(writeLimit))
	written, err := t.conn.Write(lines[:end])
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
		// That is the answer to the datagram before. This one has not been tried.
		t.dropped.Add(t.lastLines)
		_, err = t.conn.Write(lines)
	}
	if err == nil {
		t.lastLines = count
		t.sent.Add(count)
		return nil
	}
	t.lastLines = 0
	if t.dropped.Add(count); errors.Is(err, syscall.EMSGSIZE) {
		return nil
	}
	return err
}

func (t *target) connect(patience context.Context) error {
	if t.conn != nil && (t.address.Network != "udp" || time.Since(t.dialledAt) < resolveEvery) {
		return nil
	}
	conn, err := (&net.Dialer{Timeout: dialLimit}).DialContext(patience, t.address.Network, t.address.Address)
	if t.dialledAt = time.Now(); err != nil && t.conn != nil {
		return nil // the old address is better than none
	} else if err != nil {
		return err
	}
	t.disconnect()
	t.conn, t.stopWatch = conn, context.AfterFunc(patience, func() { _ = conn.Close() })
	switch remote, isUDP := conn.RemoteAddr().(*net.UDPAddr); {
	case t.isStream():
		t.packetBytes = streamWriteBytes
		// A server sends nothing. Closing at its end of file keeps the next write from vanishing.
		go func() {
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}()
	case isUDP && !isLocal(remote.IP):
		t.packetBytes = networkPacketBytes
	default:
		t.packetBytes = localPacketBytes
	}
	// A name may have come to mean this Beat since the start.
	return checkTarget(config.Address{Network: t.address.Network, Address: conn.RemoteAddr().String()}, t.own)
}

func (t *target) disconnect() {
	if t.conn != nil {
		t.stopWatch()
		_ = t.conn.Close()
		t.conn = nil
	}
}

func (t *target) warn(cause error) {
	if time.Since(t.warnedAt) >= warnEvery {
		t.warnedAt, t.warnedDropped = time.Now(), t.dropped.Load()
		t.log.Warn(fmt.Sprintf("Cannot forward all lines to %s: %v. Lines dropped so far: %d", t.address, cause, t.warnedDropped))
	}
}
