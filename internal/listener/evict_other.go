//go:build !linux

package listener

import "net"

// shutInput leaves the connection alone: other systems than Linux discard what is queued at a shutdown.
func shutInput(net.Conn) (isShut, hadEnded bool) { return false, false }
