package endpoint

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"syscall"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/socketfile"
)

// acceptor is a *net.TCPListener or a *net.UnixListener.
type acceptor interface {
	net.Listener
	syscall.Conn
}

// address reads the settings as libbeat does.
func (o Options) address() (network, address string, err error) {
	if o.Earlier != "" {
		return "tcp", o.Earlier, nil
	}
	if !strings.Contains(o.Host, ":/") {
		return "tcp", net.JoinHostPort(o.Host, strconv.Itoa(o.Port)), nil
	}
	parsed, err := url.Parse(o.Host)
	switch {
	case err != nil:
		return "", "", err
	case parsed.Scheme == "http":
		return "tcp", parsed.Host, nil
	case parsed.Scheme == "unix":
		return "unix", parsed.Path, nil
	default:
		return "", "", fmt.Errorf("http.host %s must be a host, or start with http:// or unix://", o.Host)
	}
}

// newFile has the mode that libbeat gives its socket.
func newFile(path string) *socketfile.File {
	return &socketfile.File{Network: "unix", Path: path, Mode: 0o740, FolderMode: 0o750}
}

func openUnix(file *socketfile.File, inherited *listener.Inherited) (*net.UnixListener, error) {
	// An inherited socket whose file was deleted is of no use, since no client can reach it.
	if _, err := os.Lstat(file.Path); err == nil {
		if socket := inherited.TakeUnix(file.Path); socket != nil {
			return socket, nil
		}
	}
	// As libbeat does, this takes any file in the way for one that a crash left.
	if err := os.Remove(file.Path); err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	return file.Listen()
}
