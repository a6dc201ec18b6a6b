package listener

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// shutInput has reads return what is queued and then never wait, and a unix socket's sender get an error.
// hadEnded says that the sender had closed it before.
func shutInput(conn net.Conn) (isShut, hadEnded bool) {
	handle, hasHandle := conn.(syscall.Conn)
	if !hasHandle {
		return false, false
	}
	err := control(handle, func(fd int) error {
		fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}} //nolint:gosec // descriptors are small
		closed, _ := unix.Ppoll(fds, &unix.Timespec{}, nil)
		hadEnded = closed > 0
		return unix.Shutdown(fd, unix.SHUT_RD)
	})
	return err == nil, hadEnded
}
