package socketfile

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
)

// AbstractName makes the name of an abstract socket from a key of any length.
// Such a socket needs no disk, but reaches only its own network namespace, and any user there can take the name.
func AbstractName(purpose, key string) string {
	return fmt.Sprintf("@statsdbeat-%s-%x", purpose, xxhash.Sum64String(key))
}

// AcceptAll calls accept with each connection, until the socket is closed.
func AcceptAll(socket *net.UnixListener, accept func(*net.UnixConn)) {
	// An error may pass, as a lack of file descriptors does.
	pauses := backoff.Backoff{First: 20 * time.Millisecond, Max: 200 * time.Millisecond}
	for {
		conn, err := socket.AcceptUnix()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(pauses.Next())
		default:
			pauses.Reset()
			accept(conn)
		}
	}
}
