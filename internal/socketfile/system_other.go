//go:build !linux

package socketfile

import (
	"errors"
	"net"
)

// HasAbstract reports whether this system has abstract sockets.
const HasAbstract = false

func withShortName(path string, use func(name string) error) error { return use(path) }

// PeerOf needs Linux.
func PeerOf(*net.UnixConn) (Peer, error) { return Peer{}, errors.ErrUnsupported }

// IsOwnedBy needs Linux.
func IsOwnedBy(string, int) bool { return false }

// Identify has only the path to go by.
func Identify(path string) string { return path }
