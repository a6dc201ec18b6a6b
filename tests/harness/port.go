package harness

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
)

var takenPorts sync.Map

// FreeAddress is a loopback address for a server that comes and goes, or that cannot choose a port itself.
// It lies below the range that the system hands out, so that no client takes it meanwhile.
func FreeAddress(tb testing.TB) (address string) {
	tb.Helper()
	Await(tb, "a free port", func() bool {
		address = fmt.Sprint("127.0.0.1:", 12000+rand.IntN(20000))
		if _, taken := takenPorts.LoadOrStore(address, true); taken {
			return false
		}
		stream, err := net.Listen("tcp", address)
		if err != nil {
			return false
		}
		defer stream.Close()
		datagrams, err := net.ListenPacket("udp", address)
		return err == nil && datagrams.Close() == nil
	})
	return address
}
