// Statsdbeat is a StatsD server that publishes through libbeat.
package main

import (
	_ "embed"
	"os"

	"github.com/statsdbeat/statsdbeat/cmd"
)

//go:embed statsdbeat.yml
var shippedConfig []byte

func main() {
	if cmd.Execute(shippedConfig) != nil {
		os.Exit(1)
	}
}
