package beater

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/elastic/elastic-agent-libs/logp"
)

// terminalWait is how long after a SIGHUP the terminal is looked at again. A shell that ends signals its jobs before it lets go of that.
const terminalWait = time.Second

func hasTerminal() bool {
	terminal, err := os.OpenFile("/dev/tty", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	return err == nil && terminal.Close() == nil
}

// watchHangUps takes SIGHUP from libbeat, which would stop on it.
func watchHangUps(log *logp.Logger, reload, stopBeat func()) (stop func()) {
	// A Beat that was started on a terminal, and not under nohup, ends with it.
	needsTerminal := hasTerminal() && !signal.Ignored(syscall.SIGHUP)
	hangUps := make(chan os.Signal, 1)
	signal.Ignore(syscall.SIGHUP) // unlike Reset, this leaves no moment in which the signal kills
	signal.Notify(hangUps, syscall.SIGHUP)
	return inBackground(func(ctx context.Context) {
		var lookAgain <-chan time.Time
		for !needsTerminal || hasTerminal() {
			select {
			case <-ctx.Done():
				return
			case <-lookAgain:
			case <-hangUps:
				lookAgain = time.After(terminalWait)
				reload()
			}
		}
		log.Info("The terminal has hung up, so the Beat stops")
		stopBeat()
	})
}
