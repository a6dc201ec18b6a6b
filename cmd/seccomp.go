package cmd

import (
	"runtime"

	"github.com/elastic/beats/v7/libbeat/common/seccomp"
)

// allowProfilerTimers keeps --cpuprofile from crashing. A thread may be setting its timer as the filter is loaded,
// and each removes it at the exit. On arm64 libbeat's list is of the calls that it denies.
func allowProfilerTimers() error {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		return nil
	}
	return seccomp.ModifyDefaultPolicy(seccomp.AddSyscall, "timer_settime", "timer_delete")
}
