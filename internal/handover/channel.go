package handover

import (
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/socketfile"
)

const (
	// packetBytes fits the smallest usual socket buffer.
	packetBytes = 32 << 10
	// moreFollows is added to the kind of each packet of a message but the last.
	moreFollows     = 0x80
	maxMessageBytes = 64 << 20
)

// message is one step of a handover. Its body and its file are optional.
type message struct {
	kind kind
	body []byte
	file *os.File
}

// channel carries messages, each with at most one descriptor, over a socket that keeps packets apart.
type channel struct {
	conn *net.UnixConn
	// partial is the part of a message received so far. It is kept here so that a timeout does not lose it.
	partial message
	packet  []byte
}

func newChannel(conn *net.UnixConn) *channel {
	return &channel{conn: conn, packet: make([]byte, 1+packetBytes)}
}

// checkPeer refuses any other user, root too.
func checkPeer(conn *net.UnixConn) error {
	peer, err := socketfile.PeerOf(conn)
	if err == nil && peer.User != os.Geteuid() {
		err = fmt.Errorf("only its own user may: the other side is user %d, and this one is %d", peer.User, os.Geteuid())
	}
	return err
}

// explain turns an error of the socket into ErrSilent or ErrGone.
func explain(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return ErrSilent
	}
	return ErrGone
}

// send writes a message in as many packets as it needs. The file goes with the last, and stays open here.
func (c *channel) send(m message) error {
	body := m.body
	for len(body) > packetBytes {
		if err := c.sendPacket(m.kind|moreFollows, body[:packetBytes], nil); err != nil {
			return err
		}
		body = body[packetBytes:]
	}
	return c.sendPacket(m.kind, body, m.file)
}

func (c *channel) sendPacket(k kind, body []byte, file *os.File) error {
	packet := append([]byte{byte(k)}, body...)
	_ = c.conn.SetWriteDeadline(time.Now().Add(answerWait))
	if err := writePacket(c.conn, packet, file); err != nil {
		return explain(err)
	}
	return nil
}

// receive reads one message. wait limits the time for each packet; 0 is no limit.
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
			whole := message{kind: kind(c.packet[0]), body: c.partial.body, file: file}
			c.partial = message{}
			return whole, nil
		}
	}
}

// await reads until a message of the wanted kind or a refusal comes.
// Earlier messages go to other, which must keep or close their files. If other is nil, they are discarded.
func (c *channel) await(wanted kind, wait time.Duration, other func(message)) (message, error) {
	for {
		m, err := c.receive(wait)
		switch {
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

// Close ends the connection. Any goroutine may call it.
func (c *channel) Close() { _ = c.conn.Close() }
