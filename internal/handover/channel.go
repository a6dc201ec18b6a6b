package handover

import (
	"errors"
	"net"
	"os"
	"time"
)

const (
	// packetBytes fits the smallest usual socket buffer.
	packetBytes = 32 << 10
	// moreFollows is added to the kind of each packet of a message but the last.
	moreFollows     = 0x80
	maxMessageBytes = 64 << 20
)

type message struct {
	kind kind
	body []byte
	file *os.File
}

// channel carries messages, each with at most one descriptor, over a socket that keeps packets apart.
type channel struct {
	conn *net.UnixConn
	// partial is what has come of a message, which a timeout must not lose.
	partial message
	packet  []byte
}

func newChannel(conn *net.UnixConn) *channel {
	return &channel{conn: conn, packet: make([]byte, 1+packetBytes)}
}

func explain(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return ErrSilent
	}
	return ErrGone
}

// send leaves the file open.
func (c *channel) send(m message) error {
	for isLast := false; !isLast; {
		size := min(len(m.body), packetBytes)
		packet, file := append([]byte{byte(m.kind)}, m.body[:size]...), m.file
		if m.body, isLast = m.body[size:], size == len(m.body); !isLast {
			packet[0], file = packet[0]|moreFollows, nil
		}
		_ = c.conn.SetWriteDeadline(time.Now().Add(answerWait))
		if err := writePacket(c.conn, packet, file); err != nil {
			return explain(err)
		}
	}
	return nil
}

// receive waits without end if wait is 0.
func (c *channel) receive(wait time.Duration) (message, error) {
	for {
		var deadline time.Time
		if wait > 0 {
			deadline = time.Now().Add(wait)
		}
		_ = c.conn.SetReadDeadline(deadline)
		size, file, err := readPacket(c.conn, c.packet)
		if err != nil || size == 0 || len(c.partial.body) > maxMessageBytes {
			return message{}, explain(err)
		}
		c.partial.body = append(c.partial.body, c.packet[1:size]...)
		if c.packet[0]&moreFollows == 0 {
			whole := message{kind(c.packet[0]), c.partial.body, file}
			c.partial = message{}
			return whole, nil
		}
	}
}

// await gives each message before the wanted one to other, if that is set, which must take or close its file.
func (c *channel) await(wanted kind, wait time.Duration, other func(message)) (message, error) {
	for {
		switch m, err := c.receive(wait); {
		case err != nil || m.kind == wanted:
			return m, err
		case m.kind == kindRefused:
			return m, errors.New(string(m.body))
		case other != nil:
			other(m)
		default:
			m.discard()
		}
	}
}

func (m message) discard() {
	if m.file != nil {
		_ = m.file.Close()
	}
}
