// Package signals says what SIGHUP, SIGINT and SIGTERM mean, from a process's first moments to its exit.
//
// [Catch] holds them from before main. Once the command is known, [Release] gives them their default actions back,
// or [Claim] keeps them for good. SIGHUP then asks for a reload, and the others for a stop. So does the hang-up of the
// terminal that the Beat was started on. A request waits until [Watch] takes it.
//
// Go initialises a package after all that it imports. So this one imports only what os/signal needs anyway:
// with fmt or strings, hundreds of packages would come before it.
package signals

import (
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// terminalWait is how long after a SIGHUP the terminal is looked at again. A shell that ends signals its jobs before it lets go of that.
	terminalWait = time.Second
	// startWait is how long a stop waits for a start to come as far as Watch.
	startWait = time.Second
)

var (
	catchOnce, claimOnce sync.Once
	hangUps, stops       chan os.Signal
	// needsTerminal is set in a process that was started on a terminal, and not under nohup.
	needsTerminal bool

	// reloads holds one request, however many signals have come.
	reloads = make(chan struct{}, 1)
	// stopping is closed once stopReason is set.
	stopping   = make(chan struct{})
	stopReason string
	isWatched  atomic.Bool
)

// Catch holds the signals until Release or Claim.
func Catch() {
	catchOnce.Do(func() {
		isUnderNohup := signal.Ignored(syscall.SIGHUP)
		hangUps, stops = make(chan os.Signal, 1), make(chan os.Signal, 1)
		signal.Notify(hangUps, syscall.SIGHUP)
		signal.Notify(stops, syscall.SIGINT, syscall.SIGTERM)
		needsTerminal = !isUnderNohup && hasTerminal()
	})
}

// Release is for a command that runs no Beat. A signal that was held has its default action now.
func Release() {
	for _, caught := range []chan os.Signal{hangUps, stops} {
		signal.Stop(caught)
		if len(caught) > 0 {
			raise(<-caught)
		}
	}
}

func raise(held os.Signal) {
	self, err := os.FindProcess(os.Getpid())
	if err != nil || self.Signal(held) != nil {
		os.Exit(1) // Windows cannot send one
	}
}

// Claim is for the command that runs a Beat. If a stop is asked for while the start hangs, it calls exit.
// Before Watch, the Beat has opened nothing that could be lost.
func Claim(exit func()) {
	claimOnce.Do(func() {
		Catch()
		// Ctrl-C ends a pipeline's other programs first, and the next log line would then kill this one.
		signal.Ignore(syscall.SIGPIPE)
		go func() {
			awaitStop()
			time.Sleep(startWait)
			if !isWatched.Load() {
				exit()
			}
		}()
	})
}

// awaitStop asks for reloads until it is time to stop, and then for that.
func awaitStop() {
	defer close(stopping)
	var lookAgain <-chan time.Time
	for !needsTerminal || hasTerminal() {
		select {
		case received := <-stops:
			stopReason = `Received signal "` + received.String() + `", stopping`
			return
		case <-lookAgain:
		case <-hangUps:
			lookAgain = time.After(terminalWait)
			select {
			case reloads <- struct{}{}:
			default:
			}
		}
	}
	stopReason = "The terminal has hung up, so the Beat stops"
}

func hasTerminal() bool {
	terminal, err := os.OpenFile("/dev/tty", os.O_RDONLY|syscall.O_NONBLOCK, 0)
	return err == nil && terminal.Close() == nil
}

// Watch passes requests on until end is called. If a stop is due already, it calls stop before it returns.
// The reason is a sentence for the log.
func Watch(reload func(), stop func(reason string)) (end func()) {
	isWatched.Store(true)
	claimOnce.Do(func() {
		// This is another program's root command, so SIGHUP must be taken from libbeat.
		Catch()
		signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE) // unlike Reset, this leaves no moment in which the signal kills
		signal.Notify(hangUps, syscall.SIGHUP)
		go awaitStop()
	})
	select {
	case <-stopping:
		stop(stopReason)
		return func() {}
	default:
	}

	ended := make(chan struct{})
	var watching sync.WaitGroup
	watching.Go(func() {
		for {
			select {
			case <-reloads:
				reload()
			case <-stopping:
				stop(stopReason)
				return
			case <-ended:
				return
			}
		}
	})
	return func() {
		close(ended)
		watching.Wait()
	}
}
