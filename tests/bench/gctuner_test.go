//go:build bench && linux

package bench

import "testing"

// untuned leaves Go's collector at its default, as any gc_percent does.
const untuned = "gc_percent: 100"

// BenchmarkGCTuner shows what collecting sooner on a large heap saves, and what it costs.
func BenchmarkGCTuner(b *testing.B) {
	for name, series := range map[string]int{"10000_series": usualSeries, "100000_series": manySeries} {
		t := newTraffic(series, packedBytes)
		b.Run(name+"/file", func(b *testing.B) { beside(b, "untuned", 1, toFile("", untuned), toFile(""), t, usualRate) })
		b.Run(name+"/otlp", func(b *testing.B) { beside(b, "untuned", 1, toOTLP("", untuned), toOTLP(""), t, usualRate) })
	}
}
