//go:build !linux

package handover

import (
	"errors"
	"net"
	"os"
)

var errNotLinux = errors.New("statsdbeat.handover needs Linux")

func tryLock(string, int) (*os.File, error)                   { return nil, errNotLinux }
func writePacket(*net.UnixConn, []byte, *os.File) error       { return errNotLinux }
func readPacket(*net.UnixConn, []byte) (int, *os.File, error) { return 0, nil, errNotLinux }
