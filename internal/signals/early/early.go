// Package early catches signals before libbeat's packages are initialised, which is most of the time before main.
// Only main imports it, so that a program that uses the Beat as a library keeps its signals.
package early

import "github.com/statsdbeat/statsdbeat/internal/signals"

func init() { signals.Catch() }
