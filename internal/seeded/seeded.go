// Package seeded, imported by a test for its effect, fixes the seed of property tests.
// Pass -rapid.seed=0 for a random one.
package seeded

import (
	"flag"

	_ "pgregory.net/rapid" // defines the flag
)

func init() {
	if err := flag.Set("rapid.seed", "20260105"); err != nil {
		panic(err)
	}
}
