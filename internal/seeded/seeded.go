// Package seeded fixes the seed of property tests, which import it for that effect.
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
