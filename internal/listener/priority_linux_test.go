package listener

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// On one core Go would not look at the socket for as long as this goroutine runs.
func TestLongWorkWaitsForTheReaderOfASmallBuffer(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	cfg := settings("udp", "127.0.0.1:0")
	cfg.ReceiveBuffer = 208 << 10
	g := bind(t, cfg)
	socket, isBatched := g.sockets[0].(*batchSocket)
	require.True(t, isBatched)
	conn, limit := dial(t, g.Addresses()[0]), time.Now().Add(patience)

	send(t, conn, "early")
	require.Eventually(t, socket.hasDatagrams, patience, time.Millisecond)
	socket.awaitTurn(limit)
	require.True(t, time.Now().Before(limit), "nobody waits for a socket that has no reader yet")

	var got collector
	g.Serve([]Handler{&got}, Hooks{})
	got.await(t, 1)
	for range 100 {
		send(t, conn, "line")
		socket.awaitTurn(limit)
		require.False(t, socket.hasDatagrams())
	}
}
