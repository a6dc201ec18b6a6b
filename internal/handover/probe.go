package handover

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/cespare/xxhash/v2"
)

// During a handover two pods share the HTTP port, so a probe there could be answered by the other's Beat.
// These probes go to a socket that is named after the container.
func probeAddress() *net.UnixAddr {
	mounts, _ := os.Readlink("/proc/self/ns/mnt") // the pod's UID will do alone
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("@statsdbeat-probe-%x", xxhash.Sum64String(mounts+os.Getenv("POD_UID")))}
}

const passed = "ok"

// AnswerProbes gives each question to check, until stop is called. Outside a container another Beat may be answering already.
func AnswerProbes(check func(question string) error) (stop func()) {
	address := probeAddress()
	probes, err := net.ListenUnix(address.Net, address)
	if err != nil {
		return func() {}
	}
	go func() {
		for {
			conn, err := probes.AcceptUnix()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil {
				time.Sleep(claimPoll)
				continue
			}
			answerProbe(conn, check)
		}
	}()
	return func() { _ = probes.Close() }
}

func answerProbe(conn *net.UnixConn, check func(string) error) {
	defer conn.Close()
	if checkPeer(conn) != nil {
		return
	}
	_ = conn.SetDeadline(time.Now().Add(answerWait))
	question, _ := io.ReadAll(io.LimitReader(conn, 64)) // check refuses one that is cut short
	answer := passed
	if err := check(string(question)); err != nil {
		answer = err.Error()
	}
	_, _ = io.WriteString(conn, answer)
}

// Probe asks the Beat in this container a question.
func Probe(question string) error {
	address := probeAddress()
	conn, err := net.DialUnix(address.Net, nil, address)
	if err != nil {
		return fmt.Errorf("no Beat with handover on answers in this container: %w", err)
	}
	defer conn.Close()
	if err := checkPeer(conn); err != nil {
		return err
	}
	_ = conn.SetDeadline(time.Now().Add(2 * answerWait))
	_, err = io.WriteString(conn, question)
	err = errors.Join(err, conn.CloseWrite())
	answer, readErr := io.ReadAll(conn)
	if err = errors.Join(err, readErr); err == nil && string(answer) != passed {
		err = errors.New(string(answer))
	}
	return err
}
