package cmd

import (
	"runtime"

	"github.com/elastic/beats/v7/libbeat/common/seccomp"
)

// allowProfilerToEnd keeps --cpuprofile from crashing at the exit. On arm64 libbeat's list is of the calls that it denies.
func allowProfilerToEnd() error {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		return nil
	}
	return seccomp.ModifyDefaultPolicy(seccomp.AddSyscall, "timer_delete")
}
