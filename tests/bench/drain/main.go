//go:build bench

// Drain reads a UDP socket as statsdbeat does and looks at nothing, which shows the least that a server can cost.
// It prints the number of datagrams when it is stopped.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os/signal"
	"syscall"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/reject"
)

type discard struct{}

func (discard) Lines([]byte, listener.Sender) {}
func (discard) Info(string)                   {}
func (discard) Warn(string)                   {}

func main() {
	cfg := config.Default()
	flag.Int64Var(&cfg.ReceiveBuffer, "buffer", cfg.ReceiveBuffer, "the socket's buffer in bytes")
	flag.Parse()
	cfg.Listen = []config.Address{{Network: "udp", Address: "127.0.0.1:0"}}
	sockets, err := listener.Bind(cfg, reject.NewLog(), discard{}, &listener.Inherited{})
	if err != nil {
		log.Fatal(err)
	}
	stopped, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	sockets.Serve([]listener.Handler{discard{}}, listener.Hooks{})
	log.Print("listening on ", sockets.Addresses()[0])
	<-stopped.Done()
	sockets.Close()
	fmt.Println(sockets.Stats().Datagrams)
}
