// Statsdbeat is a StatsD server that publishes through libbeat.
package main

import (
	_ "embed"
	"os"

	"github.com/statsdbeat/statsdbeat/cmd"
	_ "github.com/statsdbeat/statsdbeat/internal/signals/early" // so that a SIGHUP does not kill the start
)

//go:embed statsdbeat.yml
var shippedConfig []byte

func main() {
	if cmd.Execute(shippedConfig) != nil {
		os.Exit(1)
	}
}
