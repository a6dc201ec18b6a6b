package listener

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/reject"
)

const patience = 30 * time.Second

var localhost = senderAt("127.0.0.1")

func senderAt(address string) Sender {
	return Sender{Address: netip.AddrPortFrom(netip.MustParseAddr(address), 0)}
}

type collector struct {
	mu     sync.Mutex
	calls  int
	lines  []string
	source netip.Addr
}

func (c *collector) Lines(data []byte, from Sender) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls, c.lines, c.source = c.calls+1, append(c.lines, splitLines(data)...), from.Address.Addr()
}

func (c *collector) await(t *testing.T, count int) {
	t.Helper()
	require.Eventually(t, func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return len(c.lines) >= count
	}, patience, time.Millisecond)
}

type quietLog struct{}

func (quietLog) Info(string) {}
func (quietLog) Warn(string) {}

func testGroup() *Group {
	return newGroup(config.Default(), reject.NewLog(), quietLog{}, &Inherited{})
}

func settings(network, address string) config.Config {
	cfg := config.Default()
	cfg.Listen, cfg.SourceIP, cfg.Readers = []config.Address{{Network: network, Address: address}}, true, 1
	return cfg
}

func bind(t *testing.T, cfg config.Config) *Group {
	t.Helper()
	g, err := Bind(cfg, reject.NewLog(), quietLog{}, &Inherited{})
	require.NoError(t, err)
	t.Cleanup(g.Close)
	return g
}

func dial(t *testing.T, address config.Address) net.Conn {
	t.Helper()
	conn, err := net.Dial(address.Network, address.Address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	_, err := io.WriteString(conn, text)
	require.NoError(t, err)
}

// socketPath is short: a socket's path is limited to about 100 bytes.
func socketPath(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "s") //nolint:usetesting // t.TempDir holds the test's whole name
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "s.sock")
}

func TestStopDrainsEveryTransport(t *testing.T) {
	for _, c := range [][2]string{{"udp", "localhost:0"}, {"tcp", "localhost:0"}, {"unixgram", socketPath(t)}, {"unix", socketPath(t)}} {
		t.Run(c[0], func(t *testing.T) {
			g := bind(t, settings(c[0], c[1]))
			var want []string
			for _, address := range g.Addresses() {
				conn := dial(t, address)
				for i := range 5 {
					want = append(want, fmt.Sprint(address, i))
					send(t, conn, want[len(want)-1]+"\n")
				}
			}
			var got collector
			g.Serve([]Handler{&got}, Hooks{})
			g.Close()
			require.ElementsMatch(t, want, got.lines)
			require.Equal(t, strings.Contains(c[1], "localhost"), got.source.IsLoopback())
			require.NoFileExists(t, c[1])
		})
	}
}

func TestPortableReader(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: localhost.Address.Addr().AsSlice()})
	require.NoError(t, err)
	g := testGroup()
	g.sockets = []socket{&portableSocket{g, conn}}
	var got collector
	g.Serve([]Handler{&got}, Hooks{})
	client := dial(t, config.Address{Network: "udp", Address: conn.LocalAddr().String()})
	send(t, client, "a\nb")
	got.await(t, 2)
	send(t, client, "c")
	g.Close()
	require.Equal(t, []string{"a", "b", "c"}, got.lines)
	require.Equal(t, localhost.Address.Addr(), got.source)
	require.Equal(t, int64(2), g.Stats().Datagrams)
}

func linuxOnly(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux")
	}
}

func TestSentIsReceivedPlusKernelDropped(t *testing.T) {
	linuxOnly(t)
	cfg := settings("udp", "127.0.0.1:0")
	cfg.ReceiveBuffer = 16 << 10
	g := bind(t, cfg)
	const sent = 1000
	conn := dial(t, g.Addresses()[0])
	for range sent {
		send(t, conn, "a:1|c")
	}
	g.Serve([]Handler{&collector{}}, Hooks{})
	g.Close()
	stats := g.Stats()
	require.Positive(t, stats.KernelDropped)
	require.Equal(t, int64(sent), stats.Datagrams+stats.KernelDropped)
}

func TestEachSenderKeepsToOneReader(t *testing.T) {
	linuxOnly(t)
	cfg := settings("udp", "127.0.0.1:0")
	cfg.Readers = 4
	g := bind(t, cfg)
	_, err := Bind(settings("udp", g.Addresses()[0].Address), reject.NewLog(), quietLog{}, &Inherited{})
	require.ErrorContains(t, err, "stop the program that uses it")
	cfg.Listen = g.Addresses()
	_, err = Bind(cfg, reject.NewLog(), quietLog{}, &Inherited{})
	require.Error(t, err, "a second Beat must not share the port")

	readers := []*collector{{}, {}, {}, {}}
	g.Serve([]Handler{readers[0], readers[1], readers[2], readers[3]}, Hooks{})
	const senders = 40
	for sender := range senders {
		conn := dial(t, g.Addresses()[0])
		for i := range 5 {
			send(t, conn, fmt.Sprintf("%02d %d", sender, i))
		}
	}
	g.Close()
	total := 0
	for _, reader := range readers {
		require.Less(t, len(reader.lines), 5*senders)
		require.Zero(t, len(reader.lines)%5)
		require.True(t, slices.IsSorted(reader.lines))
		total += len(reader.lines)
	}
	require.Equal(t, 5*senders, total)
}

func TestSocketFiles(t *testing.T) {
	for _, network := range []string{"unix", "unixgram"} {
		path := socketPath(t)
		require.NoError(t, os.WriteFile(path, []byte("precious"), 0o600))
		_, err := Bind(settings(network, path), reject.NewLog(), quietLog{}, &Inherited{})
		require.ErrorContains(t, err, "not a socket")
		require.FileExists(t, path)
		require.NoError(t, os.Remove(path))

		for _, otherNetwork := range []string{"unix", "unixgram"} {
			other := bind(t, settings(otherNetwork, path))
			_, err = Bind(settings(network, path), reject.NewLog(), quietLog{}, &Inherited{})
			require.ErrorContains(t, err, "in use")
			dial(t, other.Addresses()[0])

			other.files = nil // as after a crash
			other.Close()
			replacement := bind(t, settings(network, path))
			info, err := os.Stat(path)
			require.NoError(t, err)
			require.Equal(t, os.FileMode(0o622), info.Mode().Perm())
			replacement.Close()
		}
	}
}

func TestStopSparesASocketFileThatAnotherHasReplaced(t *testing.T) {
	path := socketPath(t)
	first := bind(t, settings("unixgram", path))
	require.NoError(t, os.Rename(path, path+".old"))
	bind(t, settings("unixgram", path))
	first.Close()
	require.FileExists(t, path)
}

func TestRebindKeepsTheQueueAndTheCounts(t *testing.T) {
	linuxOnly(t)
	g := bind(t, settings("udp", "127.0.0.1:0"))
	var got collector
	g.Serve([]Handler{&got}, Hooks{})
	conn := dial(t, g.Addresses()[0])
	send(t, conn, "before")
	got.await(t, 1)

	files, err := g.Files()
	require.NoError(t, err)
	g.Detach(func() { send(t, conn, "between") })
	again, err := g.Rebind(Inherit(files))
	require.NoError(t, err)
	again.Serve([]Handler{&got}, Hooks{})
	again.Close()
	require.Equal(t, []string{"before", "between"}, got.lines)
	require.Equal(t, int64(2), again.Stats().Datagrams)
}

func TestIdleConnectionsNeitherStarveOthersNorHoldUpAStop(t *testing.T) {
	g := bind(t, settings("tcp", "127.0.0.1:0"))
	var got collector
	g.Serve([]Handler{&got}, Hooks{})
	const maxConnections = 1024
	for range maxConnections - 1 {
		send(t, dial(t, g.Addresses()[0]), "half a li")
	}
	send(t, dial(t, g.Addresses()[0]), "whole\n")
	got.await(t, 1)

	send(t, dial(t, g.Addresses()[0]), "past the limit\n")
	got.await(t, 2)
	g.Close()
	require.Equal(t, Stats{ConnectionsRefused: 1, LastEvicted: "127.0.0.1, which had 1024 open"}, g.Stats())
	_, byReason := g.rejects.Counts()
	require.Equal(t, int64(maxConnections-1), byReason[reject.ErrIncompleteLine.Reason])
}

func compressed[W io.WriteCloser](newWriter func(io.Writer) W, text string) string {
	var out bytes.Buffer
	w := newWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func TestDatagrams(t *testing.T) {
	g := testGroup()
	var got collector
	u := unpacker{group: g, handler: &got}
	atLimit := "a" + strings.Repeat("\n", maxInflatedBytes-1)
	gzipped, zlibbed := compressed(gzip.NewWriter, "a\nb"), compressed(zlib.NewWriter, "a\nb")
	for _, c := range []struct {
		datagram, reason string
		truncated        bool
		lines            []string
	}{
		{datagram: "x^2:1|c", lines: []string{"x^2:1|c"}},
		{datagram: gzipped, lines: []string{"a", "b"}},
		{datagram: zlibbed, lines: []string{"a", "b"}},
		{datagram: "HKEY:1|c\nb", lines: []string{"HKEY:1|c", "b"}},
		{datagram: gzipped[:len(gzipped)-1], reason: "bad_compression"},
		{datagram: zlibbed[:len(zlibbed)-1], reason: "bad_compression"},
		{datagram: compressed(zlib.NewWriter, atLimit), lines: []string{"a"}},
		{datagram: compressed(gzip.NewWriter, atLimit+"\n"), reason: "inflated_too_large"},
		{datagram: "a\nb:1|m", truncated: true, lines: []string{"a"}, reason: "datagram_too_large"},
	} {
		got.lines, g.rejects = nil, reject.NewLog()
		u.unpack([]byte(c.datagram), c.truncated, localhost)
		u.flush()
		require.Equal(t, c.lines, got.lines, "%.20q", c.datagram)
		reason := ""
		if entries, total := g.rejects.Since(0); total > 0 {
			reason = entries[0].Reason
		}
		require.Equal(t, c.reason, reason, "%.20q", c.datagram)
	}

	got.lines, g.cfg.Decompress = nil, false
	u.unpack([]byte(gzipped), false, localhost)
	u.flush()
	require.Equal(t, splitLines([]byte(gzipped)), got.lines)
}

type senderLog []string

func (l *senderLog) Lines(data []byte, from Sender) {
	for _, line := range splitLines(data) {
		*l = append(*l, fmt.Sprintf("%v %.1s", from.Address.Addr(), line))
	}
}

func TestGatheredDatagramsKeepTheirOrderAndSender(t *testing.T) {
	var got senderLog
	u := unpacker{group: testGroup(), handler: &got}
	other := senderAt("::1")
	u.unpack([]byte("a"), false, localhost)
	u.unpack([]byte("b"), false, localhost)
	u.unpack([]byte("c"), false, other)
	u.unpack(bytes.Repeat([]byte("d"), gatherBytes), false, other)
	u.unpack([]byte("e"), false, localhost)
	u.flush()
	require.Equal(t, senderLog{"127.0.0.1 a", "127.0.0.1 b", "::1 c", "::1 d", "127.0.0.1 e"}, got)
}
