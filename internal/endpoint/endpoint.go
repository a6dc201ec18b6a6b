// Package endpoint serves HTTP on a socket of the Beat's own, which it can hand over, and bind again if its file is deleted.
//
// A nil *Endpoint is none, and its methods do nothing. The package has no locks: only one goroutine at a time may use an Endpoint.
package endpoint

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/socketfile"
)

// requestGrace lets the requests under way finish when the socket is given up.
const requestGrace = time.Second

// Options say where an endpoint listens, and what it serves.
type Options struct {
	// Host and Port are http.host and http.port. A host that starts with http:// or unix:// needs no port.
	Host string
	Port int
	// Earlier, if set, is an earlier endpoint's [Endpoint.Bound]. This one takes the same port, also where the system chose it.
	Earlier string
	Handler http.Handler
	Log     listener.Logger
}

// Endpoint is an HTTP server and its socket.
type Endpoint struct {
	host   string
	log    listener.Logger
	server *http.Server
	// socket is nil while another server has it: see [Watch].
	socket acceptor
	// file is nil for TCP.
	file    *socketfile.File
	closing sync.Once
}

func newEndpoint(options Options) *Endpoint {
	server := &http.Server{Handler: options.Handler, ReadHeaderTimeout: time.Minute}
	return &Endpoint{host: options.Host, log: options.Log, server: server}
}

// Open binds the socket, or takes a predecessor's of the same address. It closes the inherited files.
// Requests wait in the kernel until [Endpoint.Serve].
func Open(options Options, inherited []*os.File) (*Endpoint, error) {
	sockets := listener.Inherit(inherited)
	defer sockets.Close()
	network, address, err := options.address()
	if err != nil {
		return nil, err
	}
	e := newEndpoint(options)
	if network == "unix" {
		e.file = newFile(address)
		e.socket, err = openUnix(e.file, sockets)
	} else {
		e.socket, err = sockets.ListenTCP(address)
	}
	if err != nil {
		return nil, err
	}
	return e, nil
}

// Watch is for an address that libbeat serves. The endpoint takes over only if a unix socket's file is lost, and is nil for TCP.
func Watch(options Options) *Endpoint {
	network, path, err := options.address()
	if err != nil || network != "unix" {
		return nil
	}
	e := newEndpoint(options)
	e.file = newFile(path)
	e.file.Adopt()
	return e
}

// Bound is the TCP address that was bound, for [Options.Earlier]. It is empty for a unix socket.
func (e *Endpoint) Bound() string {
	if e == nil || e.file != nil {
		return ""
	}
	return e.socket.Addr().String()
}

// Serve begins to answer. From now on an inherited socket's file is this endpoint's to remove.
func (e *Endpoint) Serve() {
	if e == nil || e.socket == nil {
		return
	}
	if e.file != nil {
		e.file.Adopt()
	}
	// These are libbeat's words, which scripts may wait for.
	e.log.Info("Starting stats endpoint")
	e.log.Info(fmt.Sprintf("Metrics endpoint listening on: %s (configured: %s)", e.socket.Addr(), e.host))
	go e.answerOn(e.socket)
}

func (e *Endpoint) answerOn(socket net.Listener) {
	_ = e.server.Serve(socket) // it ends when the socket is closed
}

// Files returns a copy of the socket, for a successor. If none can be made, the successor says that the port is in use.
func (e *Endpoint) Files() []*os.File {
	if e == nil || e.socket == nil {
		return nil
	}
	file, err := listener.Duplicate(e.socket)
	if err != nil {
		return nil
	}
	return []*os.File{file}
}

// RestoreLostFile binds a unix socket again if its file was deleted. Call it now and then while the endpoint serves.
func (e *Endpoint) RestoreLostFile() {
	if e == nil || e.file == nil {
		return
	}
	e.file.Restore(e.log, func() error {
		socket, err := e.file.Listen()
		if err != nil {
			return err
		}
		e.closeSocket()
		e.socket = socket
		go e.answerOn(socket)
		return nil
	})
}

// LeaveToSuccessor closes the endpoint in the background, and leaves a unix socket's file in place. Only Close may follow.
func (e *Endpoint) LeaveToSuccessor() {
	if e == nil {
		return
	}
	if e.file != nil {
		e.file.Disown()
	}
	go e.Close()
}

// Close waits briefly for the requests under way. It may be called again.
func (e *Endpoint) Close() {
	if e == nil {
		return
	}
	e.closing.Do(func() {
		if e.file != nil {
			e.file.Remove()
		}
		grace, cancel := context.WithTimeout(context.Background(), requestGrace)
		defer cancel()
		_ = errors.Join(e.server.Shutdown(grace), e.server.Close())
		e.closeSocket()
	})
}

func (e *Endpoint) closeSocket() {
	if e.socket != nil {
		_ = e.socket.Close() // the server may have closed it
	}
}
