package output

import (
	"github.com/elastic/elastic-agent-libs/logp"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

// overhear returns a log that shows each warning and error to hear, whatever
// logging.level is, on the goroutine that logs it. hear says whether it is still to be written.
func overhear(log *logp.Logger, hear func(message string) (write bool)) *logp.Logger {
	return log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core { return overheardCore{core, hear} }))
}

type overheardCore struct {
	zapcore.Core
	hear func(message string) bool
}

func (c overheardCore) Enabled(level zapcore.Level) bool {
	return level >= zapcore.WarnLevel || c.Core.Enabled(level)
}

func (c overheardCore) With(fields []zapcore.Field) zapcore.Core {
	return overheardCore{c.Core.With(fields), c.hear}
}

func (c overheardCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if entry.Level >= zapcore.WarnLevel && !c.hear(entry.Message) {
		return checked
	}
	return c.Core.Check(entry, checked)
}
