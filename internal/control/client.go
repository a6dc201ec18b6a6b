package control

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/socketfile"
)

const (
	// probeWait is under the 10 s that the manifests give a probe, so that the kubelet shows our words.
	probeWait = 9 * time.Second
	// probeTries ride out the moment in which an address passes from one Beat to the next.
	probeTries = 3
)

var (
	// ErrNoBeat means that nothing listens at any address of a [Target].
	ErrNoBeat = errors.New("no Beat is running")
	errHungUp = errors.New("the Beat hung up without an answer")
)

// Target says which Beat a command means. The first of its fields that leads to one counts.
type Target struct {
	// Container is for the Beat of this container.
	Container bool
	// ConfigFiles are for the Beat that got its path.data from them.
	ConfigFiles []string
	// Data is path.data.
	Data string
	// Host is for any Beat of this host that has handover on.
	Host bool
}

// Probe asks a question, such as "ready". Nil means yes.
func (t Target) Probe(question string) (err error) {
	pauses := backoff.Backoff{First: 50 * time.Millisecond, Max: time.Second}
	for try := 1; ; try++ {
		_, err = t.ask(request{Probe: question}, probeWait)
		if try == probeTries || !errors.Is(err, ErrNoBeat) && !errors.Is(err, errHungUp) {
			return err
		}
		time.Sleep(pauses.Next())
	}
}

// Start asks how the Beat was started. It fails for a Beat of another user.
func (t Target) Start() (Start, error) {
	answer, err := t.ask(request{Start: true}, transferWait)
	return partOf(answer.Start, err)
}

// Backlog asks what the Beat has yet to deliver.
func (t Target) Backlog() (Backlog, error) {
	answer, err := t.ask(request{Backlog: true}, probeWait)
	return partOf(answer.Backlog, err)
}

func partOf[Part Start | Backlog](part *Part, err error) (Part, error) {
	if err != nil || part == nil {
		var none Part
		return none, cmp.Or(err, errors.New("the Beat's answer lacks what was asked for"))
	}
	return *part, nil
}

func (t Target) ask(asked request, wait time.Duration) (response, error) {
	conn, err := dial(t)
	if err != nil {
		return response{}, err
	}
	return exchange(conn, asked, wait)
}

// dial connects to the target's Beat.
func dial(t Target) (*net.UnixConn, error) {
	var names []string
	if t.Container {
		names = append(names, containerAddress())
	}
	if len(t.ConfigFiles) > 0 {
		names = append(names, configAddress(t.ConfigFiles))
	}
	if t.Data != "" {
		names = append(names, fileAddress(t.Data), disklessAddress(t.Data))
	}
	if t.Host {
		names = append(names, hostAddress())
	}
	// fault is the first sign that there is a Beat, which cannot be asked.
	var fault error
	for _, name := range names {
		conn, err := t.dialName(name)
		if err == nil {
			return conn, nil
		}
		isAbsent := errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)
		if fault == nil && !isAbsent {
			fault = err
		}
	}
	switch {
	case errors.Is(fault, os.ErrPermission):
		return nil, fmt.Errorf("only the Beat's own user, or root, may ask it: %w", fault)
	case fault != nil:
		return nil, fmt.Errorf("cannot reach the Beat: %w", fault)
	default:
		return nil, ErrNoBeat
	}
}

func (t Target) dialName(name string) (*net.UnixConn, error) {
	isAbstract := socketfile.IsAbstract(name)
	if isAbstract && !socketfile.HasAbstract {
		return nil, os.ErrNotExist
	}
	conn, err := socketfile.Dial(network, name)
	if err != nil || !isAbstract {
		return conn, err
	}
	// A file is vouched for by its folder, but anyone can take an abstract name.
	peer, err := socketfile.PeerOf(conn)
	if err == nil && peer.User != os.Geteuid() && !socketfile.IsOwnedBy(t.Data, peer.User) {
		err = otherUser(peer)
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

func otherUser(beat socketfile.Peer) error {
	return fmt.Errorf("it runs as user %d, and this command as user %d", beat.User, os.Geteuid())
}

// exchange sends one request, and closes the connection. A refusal is an error.
func exchange(conn *net.UnixConn, asked request, wait time.Duration) (response, error) {
	defer conn.Close()
	if asked.Probe == "" {
		peer, err := socketfile.PeerOf(conn)
		if err == nil && peer.User != os.Geteuid() {
			err = otherUser(peer)
		}
		if err != nil {
			return response{}, err
		}
	}
	_ = send(conn, asked) // a Beat that refuses at once has hung up, and its answer says why
	answer, err := receive[response](conn, wait, maxResponseBytes)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return answer, fmt.Errorf("the Beat has not answered in %s", wait)
	case err != nil:
		return answer, fmt.Errorf("%w: %w", errHungUp, err)
	case answer.Error != "":
		return answer, errors.New(answer.Error)
	default:
		return answer, nil
	}
}
