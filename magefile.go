//go:build mage

// Run a target with "go tool mage NAME".
package main

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/magefile/mage/mg"
	"github.com/magefile/mage/sh"

	"github.com/statsdbeat/statsdbeat/internal/version"
	"github.com/statsdbeat/statsdbeat/tests/external"
)

const buildTags = "integration,storage,bench"

func goRun(line string, more ...string) error {
	return sh.RunV("go", append(strings.Fields(line), more...)...)
}

func install(software ...external.Software) error {
	for _, each := range software {
		if err := each.Install(); err != nil {
			return err
		}
	}
	return nil
}

func integration(name string, software ...external.Software) error {
	if err := install(software...); err != nil {
		return err
	}
	return goRun("test -tags integration -count=1 -timeout 30m ./tests/" + name)
}

// Build makes ./statsdbeat.
func Build() error { return goRun("build .") }

// Test runs the tests that need only Go.
func Test() error { return goRun("test -timeout 30m ./...") }

// Race runs the project's packages' tests, and black-box tests of a binary built likewise, under the race detector.
func Race() error {
	if err := goRun("test -race ./config/... ./parser/... ./spool/... ./internal/..."); err != nil {
		return err
	}
	return goRun("test -count=1 -timeout 30m ./tests -race-binary -run", "Datadog|Outage|Refused|Backlog|Readers|SpoolCommands|Successor|Reload|Handovers|Probes|Prometheus|Processor|Queue")
}

// Lint builds and vets all the code, and runs golangci-lint on it.
func Lint() error {
	linter, err := sh.Output("go", "-C", "tools/lint", "tool", "-n", "golangci-lint")
	if err != nil {
		return err
	}
	return errors.Join(
		goRun("build -tags "+buildTags+" ./..."), goRun("vet -tags "+buildTags+" ./... ./_meta"), goRun("vet magefile.go"), goRun("-C tools vet ./..."),
		sh.RunV(linter, "run", "./...", "./_meta"), sh.RunV(linter, "run", "magefile.go"), sh.RunV("sh", "-c", "cd tools && '"+linter+"' run ./..."))
}

// Clients tests against real clients and Etsy's server. It needs Node.js, Python, Java and Maven.
func Clients() error {
	return integration("clients", external.Node, external.Python, external.Java, external.Exporter)
}

// Elasticsearch tests against real servers of versions 8 and 9. It needs Java 21 or later, Maven, unzip, Node.js and Python.
func Elasticsearch() error {
	if os.Getenv("STATSDBEAT_TEST_ELASTICSEARCH") != "" {
		return integration("elasticsearch", external.Node, external.Python)
	}
	return integration("elasticsearch", external.Node, external.Python, external.Elasticsearch, external.LatestElasticsearch)
}

// Outputs tests outages and restarts on Kafka, Redis and Logstash's parser. It needs Java 21 or later, Maven and redis-server.
func Outputs() error { return integration("outputs", external.Kafka, external.Lumberjack) }

// OTLP tests output.otlp against a real Prometheus and VictoriaMetrics, which it builds. It needs Node.js and Python.
func OTLP() error {
	return integration("otlp/servers", external.Prometheus, external.VictoriaMetrics, external.Exporter, external.Node, external.Python)
}

// Container runs the image as the DaemonSet does, and floods it under a real memory limit. It needs root, podman and runc.
func Container() error {
	mg.Deps(Image)
	return integration("container")
}

// Systemd installs, upgrades and restarts the .deb under systemd. It needs root, systemd-nspawn and debootstrap.
func Systemd() error {
	mg.Deps(Package)
	return integration("systemd", external.Debian)
}

// Arm64 has the arm64 binary take a line. It needs qemu-aarch64-static.
func Arm64() error {
	if err := goRun("-C tools run ./release -root .. -version " + version.Number + " package linux/arm64"); err != nil {
		return err
	}
	return integration("arm64")
}

// API fails if the exported Go API differs from that of any release, by a break or by an addition.
func API() error { return integration("api") }

// SideBySide sends the same traffic through version 0.2.0 and through this build, and compares what they send and count.
// It also has version 0.3.0 and this build take over from each other.
func SideBySide() error { return integration("sidebyside") }

// Kubernetes tests the manifests and the chart against a fake API server. It needs root, Python and promtool.
func Kubernetes() error { return integration("kubernetes") }

// Live tests the live page. It needs Chromium.
func Live() error { return integration("live") }

// Installed tests the archive, the .deb, the image and "go install", outside the checkout. It needs root.
func Installed() error {
	mg.SerialDeps(Package, Image)
	return integration("release")
}

// BadDays tests full, read-only, slow and stalling disks, and runs a few rounds of Chaos. It needs root and strace.
func BadDays() error {
	return goRun("test -tags integration -count=1 -timeout 30m -parallel 4 ./tests/chaos")
}

// Chaos runs 1,000 seeded combinations of features, faults and ends. It needs root and strace.
func Chaos() error {
	return goRun("test -tags integration -count=1 -timeout 2h -parallel 8 -v -run TestChaos ./tests/chaos -chaos.rounds=1000")
}

// Handover makes 200 handovers under traffic, 200 in which one side is killed, and 200 in which the successor is stopped.
func Handover() error {
	return goRun("test -count=1 -timeout 1h -v -run Handovers|StoppedAtAnyMoment ./tests -handover.rounds=200")
}

// Fuzz finds the fuzz targets, and runs each for ten minutes.
func Fuzz() error {
	listing, err := sh.Output("go", "test", "-list", "^Fuzz", "./config/...", "./parser/...", "./spool/...", "./internal/...")
	if err != nil {
		return err
	}
	// A package's targets come one a line, and then "ok" and its path.
	var targets []string
	for line := range strings.Lines(listing) {
		words := strings.Fields(line)
		switch {
		case strings.HasPrefix(line, "Fuzz"):
			targets = append(targets, words[0])
		case strings.HasPrefix(line, "ok"):
			for _, target := range targets {
				if err := goRun("test -run ^$ -fuzztime 10m -fuzzminimizetime 2s -fuzz", "^"+target+"$", words[1]); err != nil {
					return err
				}
			}
			targets = nil
		}
	}
	return nil
}

// Storage measures what a document costs a real Elasticsearch, in this release's layout and in 0.1.0's.
func Storage() error {
	if err := install(external.Elasticsearch); err != nil {
		return err
	}
	return goRun("test -tags integration,storage -count=1 -timeout 30m -v -run TestStorage ./tests/elasticsearch")
}

// Bench measures the Beat beside its peers, into build/bench.txt and a plot. It needs Linux, two idle cores and Node.js.
// BENCH chooses benchmarks by a regular expression.
func Bench() error {
	if err := install(external.Node, external.Exporter, external.Collector, external.Prometheus, external.VictoriaMetrics); err != nil {
		return err
	}
	if err := bench(cmp.Or(os.Getenv("BENCH"), ".")); err != nil || os.Getenv("BENCH") != "" {
		return err
	}
	return goRun("-C tools run ./plot ../build/bench.txt ../docs/images/performance.png")
}

// BenchRelease measures each load beside the last release, into build/bench.txt. A line that starts with "# Worse"
// names each that takes over 5% more CPU or memory. It needs Linux and two idle cores.
func BenchRelease() error { return bench("BesideLastRelease") }

func bench(pattern string) error {
	if err := os.MkdirAll("build", 0o750); err != nil {
		return err
	}
	results, err := os.Create(filepath.Join("build", "bench.txt"))
	if err != nil {
		return err
	}
	defer results.Close()
	_, err = sh.Exec(nil, io.MultiWriter(os.Stdout, results), os.Stderr, "go", "test", "-tags", "bench", "-exec", "taskset -c 0",
		"-run", "^$", "-bench", pattern, "-benchtime", "1x", "-timeout", "2h", "./tests/bench")
	return err
}

// BenchPackages measures a known line, a new line, a window's end and sealing, in seconds and with no process.
func BenchPackages() error {
	return goRun("test -run ^$ -bench . -benchtime 200ms -benchmem ./internal/aggregate ./internal/ledger")
}

// platforms can be narrowed with PLATFORMS.
func platforms() []string {
	return strings.Fields(cmp.Or(os.Getenv("PLATFORMS"), "linux/amd64 linux/arm64 darwin/arm64 windows/amd64"))
}

func release(what string) error {
	return goRun("-C tools run ./release -root .. -version "+version.Number+" "+what, platforms()...)
}

// Package makes archives, .deb files and their checksums in build/dist.
func Package() error { return release("package") }

// Image makes one container image for all the Linux platforms in build/dist, and a file of each for "docker load".
func Image() error { return release("image") }
