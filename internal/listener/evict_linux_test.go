package listener

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

const connectionLimit = 4

// limited is a group that takes connectionLimit connections.
type limited struct {
	*Group
	t   *testing.T
	got collector
	// sent counts the lines that were sent.
	sent int
}

func serveLimited(t *testing.T, network string, hooks Hooks) *limited {
	t.Helper()
	address := "127.0.0.1:0"
	if network == "unix" {
		address = socketPath(t)
	}
	l := &limited{Group: bind(t, settings(network, address)), t: t}
	l.shares.Connections = connectionLimit
	l.Serve([]Handler{&l.got}, hooks)
	return l
}

// connect waits until the connection is let in. Over TCP it comes from 127.0.0.host.
func (l *limited) connect(host byte) net.Conn {
	l.t.Helper()
	admitted := func() int64 { return l.nextHandler.Load() }
	before, address := admitted(), l.Addresses()[0]
	var dialer net.Dialer
	if address.Network == "tcp" {
		dialer.LocalAddr = &net.TCPAddr{IP: net.IPv4(127, 0, 0, host)}
	}
	conn, err := dialer.Dial(address.Network, address.Address)
	require.NoError(l.t, err)
	l.t.Cleanup(func() { _ = conn.Close() })
	require.Eventually(l.t, func() bool { return admitted() > before }, patience, time.Millisecond, "the connection is let in")
	return conn
}

func (l *limited) connectAll(hosts ...byte) (conns []net.Conn) {
	for _, host := range hosts {
		conns = append(conns, l.connect(host))
	}
	return conns
}

// sendLine has a line taken from each connection in turn.
func (l *limited) sendLine(conns ...net.Conn) {
	l.t.Helper()
	for _, conn := range conns {
		before := int64(clock.System{}.Uptime())
		send(l.t, conn, "a:1|c\n")
		l.sent++
		l.got.await(l.t, l.sent)
		require.Eventually(l.t, func() bool { return l.hasLineSince(before) }, patience, time.Millisecond)
	}
}

func (l *limited) hasLineSince(uptime int64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for c := range l.open {
		if c.hasSentLine.Load() && c.idleSince.Load() >= uptime {
			return true
		}
	}
	return false
}

func requireClosed(t *testing.T, conn net.Conn) {
	t.Helper()
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(patience)))
	_, err := conn.Read(make([]byte, 1))
	require.Error(t, err)
	require.False(t, isTimeout(err), "the connection is still open")
}

func TestThePeerWithMostConnectionsLosesItsLongestIdle(t *testing.T) {
	l := serveLimited(t, "tcp", Hooks{})
	conns := l.connectAll(2, 3, 3, 3)
	l.sendLine(conns[0], conns[2], conns[1], conns[3])
	require.Zero(t, l.Stats().ConnectionsRefused, "none goes below the limit")

	added := l.connect(4)
	requireClosed(t, conns[2])
	l.sendLine(added, conns[0], conns[1], conns[3])
	require.Equal(t, Stats{Connections: connectionLimit, ConnectionsRefused: 1, LastEvicted: "127.0.0.3, which had 3 open"}, l.Stats())
}

func TestAPeerAtItsPartPaysForItsOwnNewConnections(t *testing.T) {
	l := serveLimited(t, "tcp", Hooks{})
	conns := l.connectAll(2, 2, 3, 3)
	for range 10 {
		l.connect(3)
	}
	l.sendLine(conns[0], conns[1])
}

func TestANewConnectionIsServedWhenAllAreOnePeers(t *testing.T) {
	for _, network := range []string{"tcp", "unix"} {
		l := serveLimited(t, network, Hooks{})
		conns := l.connectAll(1, 1, 1, 1)
		l.sendLine(conns...)
		send(t, conns[0], "a trickle of bytes")
		l.sendLine(l.connect(1))
		requireClosed(t, conns[0])
		rejected, _ := l.rejects.Counts()
		require.Equal(t, int64(1), rejected, "half a line is no line")
		if network == "unix" {
			require.Equal(t, fmt.Sprintf("process %d, which had 4 open", os.Getpid()), l.Stats().LastEvicted)
		}
	}
}

func TestSilentConnectionsEvictOnlyEachOther(t *testing.T) {
	l := serveLimited(t, "tcp", Hooks{})
	client := l.connect(1)
	l.sendLine(client)
	for range 3 * connectionLimit {
		l.connect(1)
	}
	l.sendLine(client)
}

func TestAnEvictedConnectionIsReadToItsEnd(t *testing.T) {
	for _, network := range []string{"tcp", "unix"} {
		for _, closes := range []bool{false, true} {
			paced := make(chan struct{})
			l := serveLimited(t, network, Hooks{Pace: func() { <-paced }})
			conns := l.connectAll(1, 1, 1, 1)
			l.sendLine(conns...)
			const queued = 5000 // more than one read takes
			send(t, conns[0], strings.Repeat("a:1|c\n", queued)+"last:1|c")
			want := l.sent + queued + 1
			if closes {
				require.NoError(t, conns[0].Close())
				want++
			}

			send(t, dial(t, l.Addresses()[0]), "new:1|c\n")
			require.Eventually(t, func() bool { return l.Stats().ConnectionsRefused == 1 }, patience, time.Millisecond)
			close(paced)
			l.got.await(t, want)
			l.Close()
			require.Len(t, l.got.lines, want)
		}
	}
}

func TestAnEvictedSenderThatNeverPausesIsClosed(t *testing.T) {
	l := serveLimited(t, "tcp", Hooks{})
	l.connectAll(2, 3, 4)
	flooder := l.connect(5)
	ended := make(chan error)
	go func() {
		blank := strings.Repeat("\n", readBytes)
		for {
			if _, err := io.WriteString(flooder, blank); err != nil {
				ended <- err
				return
			}
		}
	}()
	l.sendLine(l.connect(5))
	require.Error(t, <-ended)
}

func TestConnectionsKeepTheirOrderOfIdlenessOverAHandover(t *testing.T) {
	l := serveLimited(t, "tcp", Hooks{})
	conns := l.connectAll(2, 3, 3, 3)
	l.sendLine(conns[0], conns[3], conns[1], conns[2])
	files, err := l.Files()
	require.NoError(t, err)
	detached := l.Detach(func() {})
	l.Group, err = l.Rebind(Inherit(files))
	require.NoError(t, err)
	t.Cleanup(l.Close)
	l.shares.Connections = connectionLimit
	l.Serve([]Handler{&l.got}, Hooks{})
	for _, connection := range detached {
		l.Resume(connection)
	}

	l.sendLine(l.connect(4))
	requireClosed(t, conns[3])
	l.sendLine(conns[0], conns[1], conns[2])
}

// fullAcceptor fails once, as in a process that has no descriptor left.
type fullAcceptor struct {
	acceptor
	hasFailed bool
}

func (a *fullAcceptor) Accept() (net.Conn, error) {
	if !a.hasFailed {
		a.hasFailed = true
		return nil, syscall.EMFILE
	}
	return a.acceptor.Accept()
}

func TestTheLimitOfOpenFilesEvictsToo(t *testing.T) {
	l := serveLimited(t, "tcp", Hooks{})
	idle := l.connect(1)
	other, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	full := &streamSocket{group: l.Group, acceptor: &fullAcceptor{acceptor: other}}
	l.sockets = append(l.sockets, full)
	l.readingStreams.Go(func() { full.serve(nil) })
	requireClosed(t, idle)
}
