package cmd

import (
	"flag"
	"fmt"
	"io"
	stdlog "log"
	"os"
	"strings"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/logp/configure"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/logqueue"
)

// queueStderr puts a queue in front of standard error. It comes before any goroutine that may write there.
func queueStderr() (*logqueue.Log, error) {
	queues, err := logqueue.New(os.Stderr, clock.System{}, reportLostLines)
	if err != nil {
		return nil, err
	}
	os.Stderr = queues.Stderr
	stdlog.SetOutput(os.Stderr)
	return queues, nil
}

// reportLostLines is shown at any logging.level.
func reportLostLines(lines int64) {
	log := zap.New(logp.L().Core(), zap.AddCaller()).Named(name)
	log.Log(max(zapcore.WarnLevel, logp.GetLevel()), fmt.Sprintf("%d log lines were lost, because the log was stalled or could not be written", lines))
}

// queueLogger has libbeat's logger and its global one write through the queues.
// The first is changed in place, since libbeat has handed the pointer on.
func queueLogger(queues *logqueue.Log, log *logp.Logger, root *agentconfig.C) error {
	cfg, err := loggingConfig(root)
	if err != nil {
		return err
	}
	*log = *log.WithOptions(zap.WrapCore(func(inner zapcore.Core) zapcore.Core { return queues.Core(inner, cfg.ToStderr) }))

	// A config that names no output adds none to this core.
	global := logp.Config{Level: cfg.Level, Selectors: cfg.Selectors, AddCaller: cfg.AddCaller}
	level := logp.GetLevel()
	err = logp.ConfigureWithOutputs(global, serviceCore{log.Core()})
	logp.SetLevel(level)
	// At debug level, libbeat points Go's own logger at the real standard error.
	if stdlog.Writer() != io.Discard {
		stdlog.SetOutput(os.Stderr)
	}
	return err
}

// loggingConfig applies the flags as libbeat does. ToStderr is set only if the log surely goes there.
func loggingConfig(root *agentconfig.C) (logp.Config, error) {
	defaults := logp.DefaultConfig(configure.GetEnvironment())
	all := struct {
		Logging logp.Config `config:"logging"`
	}{defaults}
	err := root.Unpack(&all)
	cfg := all.Logging
	if debug, isList := flag.Lookup("d").Value.(*agentconfig.StringsFlag); isList {
		for _, selectors := range debug.List() {
			cfg.Level = logp.DebugLevel
			cfg.Selectors = append(cfg.Selectors, strings.Split(selectors, ",")...)
		}
	}
	// With both on, the one wins that is not the default.
	filesWin := cfg.ToFiles && !defaults.ToFiles
	cfg.ToStderr = (cfg.ToStderr || flag.Lookup("e").Value.String() == "true") && !filesWin
	return cfg, err
}

// serviceCore corrects what libbeat's package "service" logs through the global logger.
type serviceCore struct{ zapcore.Core }

func (c serviceCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	switch {
	case entry.LoggerName != "service":
		return c.Core.Check(entry, checked)
	case strings.HasPrefix(entry.Message, "Received signal"):
		return checked // it would say that a SIGHUP stops the Beat
	case entry.Level >= zapcore.ErrorLevel:
		// An exit follows at once, as when the port of --httpprof is in use.
		return zapcore.RegisterHooks(c.Core, func(zapcore.Entry) error { return c.Sync() }).Check(entry, checked)
	default:
		return c.Core.Check(entry, checked)
	}
}
