package beater

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/statsdbeat/statsdbeat/internal/control"
)

func (s *statsdbeat) listenForCommands() *control.Server {
	options := s.launch.Control
	options.Log, options.Probe = newPlainLog(s.log), s.answerProbe
	spoolPath, _ := filepath.Abs(s.cfg.Spool.Path) // without it, "spool list" says that the spool is held
	options.Backlog = func() control.Backlog {
		stats := s.current.Load().ledger.Stats()
		return control.Backlog{Spool: spoolPath, Pending: stats.Backlog, SetAside: stats.Aside, FileBytes: stats.FileBytes}
	}
	return control.Listen(options)
}

// answerProbe serves "statsdbeat probe". Nil means yes.
func (s *statsdbeat) answerProbe(question string) error {
	switch question {
	case "live":
		return nil
	case "ready":
		return s.current.Load().readiness()
	default:
		return fmt.Errorf("%q is no probe", question)
	}
}

func (r *run) readiness() error {
	// This holds for a Beat that waits too, or a rollout would replace the one that delivers.
	if err := r.refusal(); err != nil {
		return err
	}
	switch {
	case r.isWaiting.Load():
		// A DaemonSet stops an old pod that cannot hand over only once the new one is ready. And a standby is of use as it is.
		return nil
	case !r.receiving.Load():
		return errors.New("the sockets are not receiving")
	case r.isInheriting.Load():
		return errors.New("the other Beat has yet to pass on all its batches")
	default:
		return nil
	}
}
