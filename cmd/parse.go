package cmd

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/window"
	"github.com/statsdbeat/statsdbeat/parser"
)

// excerptBytes is how much of a line is quoted back.
const excerptBytes = 200

func parseCommand(loadConfig configLoader) *cobra.Command {
	return &cobra.Command{
		Use:   "parse [line...]",
		Short: "Show what StatsD lines become, or why they are rejected",
		Long: "Reads lines from the arguments, or else from standard input, under the current settings, rules and mapping file.\n" +
			"Each line's documents, or its points under output.otlp, go to standard output as JSON, as if the line were alone in its window.\n" +
			"Rejected and ignored lines are explained on standard error. The exit status is 1 if any line is rejected.",
		Example: `  statsdbeat parse 'login.time:320|ms|#env:prod'` + "\n" + `  statsdbeat parse < lines.txt`,
		RunE: func(command *cobra.Command, args []string) error {
			cfg, _, err := loadConfig()
			if err != nil {
				return err
			}
			input := command.InOrStdin()
			if len(args) > 0 {
				input = strings.NewReader(strings.Join(args, "\n"))
			}
			return newExplainer(cfg, command.OutOrStdout(), command.ErrOrStderr()).explainAll(input)
		},
	}
}

// explainer runs lines through the same code as the sockets do.
type explainer struct {
	cfg        config.Config
	period     time.Duration
	aggregator *aggregate.Aggregator
	printer    *documentPrinter
	remarks    io.Writer
	records    []byte

	lines, rejected int
}

func newExplainer(cfg config.Config, documents, remarks io.Writer) *explainer {
	// Only the line's own documents are shown.
	cfg.Gauges.Repeat = false
	cfg.Kubernetes.Enabled = false
	cfg.Rollups = nil
	e := &explainer{cfg: cfg, period: cfg.Period, printer: newDocumentPrinter(documents), remarks: remarks}
	namer := naming.New(cfg, clock.System{}, e.collect)
	stages := aggregate.Stages{Namer: namer, Rollups: rollup.New(cfg, clock.System{}, namer, nil), Rejects: reject.NewLog()}
	e.aggregator = aggregate.New(cfg, 1, clock.System{}, stages)
	e.aggregator.OpenWindow(window.Start(time.Now(), e.period))
	return e
}

func (e *explainer) collect(identity string, m *record.Measurement) {
	e.records = record.Append(e.records, identity, m)
}

func (e *explainer) explainAll(input io.Reader) error {
	// Windows editors and PowerShell mark UTF-16 with a BOM. Other bytes pass unchanged, to be judged as a socket's are.
	reader := bufio.NewReader(input)
	start, _ := reader.Peek(2)
	if bytes.Equal(start, []byte{0xff, 0xfe}) || bytes.Equal(start, []byte{0xfe, 0xff}) {
		reader = bufio.NewReader(transform.NewReader(reader, unicode.BOMOverride(encoding.Nop.NewDecoder())))
	}
	for number := 1; ; number++ {
		line, readErr := reader.ReadBytes('\n')
		if err := e.explain(number, bytes.TrimSuffix(line, []byte{'\n'})); err != nil {
			return err
		}
		if errors.Is(readErr, io.EOF) {
			break
		}
		if readErr != nil {
			return readErr
		}
	}
	if e.rejected > 0 {
		return fmt.Errorf("%d of %d lines were rejected", e.rejected, e.lines)
	}
	return nil
}

func (e *explainer) explain(number int, line []byte) error {
	outcome := e.aggregator.Workers()[0].Explain(line, listener.Sender{Address: netip.MustParseAddrPort("127.0.0.1:0")})
	if errors.Is(outcome, parser.ErrBlank) {
		return nil
	}
	e.lines++
	if outcome != nil {
		verdict := "is ignored"
		if rejection, isRejection := errors.AsType[*parser.Rejection](outcome); isRejection {
			verdict = "is rejected (" + rejection.Reason + ")"
			e.rejected++
		}
		excerpt := bytes.TrimSuffix(line[:min(len(line), excerptBytes)], []byte{'\r'})
		_, err := fmt.Fprintf(e.remarks, "line %d: %q %s: %v\n", number, excerpt, verdict, outcome)
		return err
	}

	now := time.Now()
	end := window.End{At: now, Length: e.period, NextStart: window.Start(now, e.period)}
	e.aggregator.CloseWindow(end, e.collect)
	defer func() { e.records = e.records[:0] }()
	if e.cfg.OTLP != nil {
		var err error
		e.records, err = asPoints(e.cfg, e.records, now)
		if err != nil {
			return err
		}
	}
	for rec, err := range record.All(e.records) {
		if err != nil {
			return err
		}
		if err := e.printer.print(rec, "", nil); err != nil {
			return err
		}
	}
	return nil
}
