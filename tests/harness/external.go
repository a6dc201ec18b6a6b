package harness

import (
	"encoding/json"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/external"
)

// Installed returns the folder of software that mage has installed. Without it the test fails.
func Installed(tb testing.TB, software external.Software) string {
	tb.Helper()
	dir, err := software.Dir()
	require.NoError(tb, err)
	return dir
}

// etsyBackend appends each flush to a file as a JSON line. With logSyncs, it logs each line that starts with "sync.".
const etsyBackend = `
const fs = require("fs");
exports.init = (started, config, events) => {
  events.on("flush", (time, metrics) => {
    const sets = Object.fromEntries(Object.entries(metrics.sets).map(([name, set]) => [name, set.size()]));
    fs.appendFileSync(config.flushFile, JSON.stringify({counters: metrics.counters, gauges: metrics.gauges, timers: metrics.timer_data, sets}) + "\n");
  });
  if (config.logSyncs) events.on("packet", (packet) => String(packet).split("\n").filter((line) => line.startsWith("sync.")).forEach((line) => console.error(line)));
  return true;
};`

// Etsy is Etsy's StatsD server. It flushes once more when it is stopped.
type Etsy struct {
	*Process
	// Address is in the form of Beat.Addresses.
	Address   string
	FlushFile string
}

// EtsyFlush is one line of the flush file.
type EtsyFlush struct {
	Counters, Gauges, Sets map[string]float64
	Timers                 map[string]map[string]float64
}

// StartEtsy runs the server on loopback, with more settings in JavaScript.
func StartEtsy(tb testing.TB, settings string, launcher ...string) *Etsy {
	tb.Helper()
	dir, address := TempDir(tb), FreeAddress(tb)
	_, port, _ := net.SplitHostPort(address)
	flushFile := filepath.Join(dir, "flushes.jsonl")
	config := WriteFile(tb, filepath.Join(dir, "config.js"), fmt.Sprintf(
		`{address: "127.0.0.1", port: %[1]s, mgmt_address: "127.0.0.1", mgmt_port: %[1]s, percentThreshold: [90, 95, 99], backends: [%[2]q], flushFile: %[3]q, %[4]s}`,
		port, WriteFile(tb, filepath.Join(dir, "backend.js"), etsyBackend), flushFile, settings))
	line := slices.Concat(launcher, []string{"node", filepath.Join(Installed(tb, external.Node), "node_modules", "statsd", "stats.js"), config})
	etsy := &Etsy{Spawn(tb, exec.Command(line[0], line[1:]...)), "udp://" + address, flushFile}
	AwaitPort(tb, address) // the admin port, which is bound after the other
	return etsy
}

// LastFlush stops a server that has not flushed yet.
func (e *Etsy) LastFlush(tb testing.TB) (flush EtsyFlush) {
	tb.Helper()
	e.Signal(syscall.SIGTERM)
	e.Wait()
	require.NoError(tb, json.Unmarshal([]byte(ReadFile(tb, e.FlushFile)), &flush))
	return flush
}

// AwaitPort waits until a TCP port takes connections.
func AwaitPort(tb testing.TB, address string) {
	tb.Helper()
	Await(tb, address+" to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
}
