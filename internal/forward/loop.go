package forward

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

// checkTarget refuses a target from which each line would come back for ever.
func checkTarget(target config.Address, own []config.Address) error {
	isUnix := target.Network == "unix" || target.Network == "unixgram"
	if _, port := splitAddress(target.Address); !isUnix && port == 0 {
		return fmt.Errorf("%s has no port; give the one that the other server listens on", target)
	}
	for _, listen := range own {
		if listen.Network == target.Network && (isUnix && isSameFile(target.Address, listen.Address) || !isUnix && reaches(target.Address, listen.Address)) {
			return fmt.Errorf("%s is this Beat's own address %s, so each line would loop; give the other server a port or path of its own", target, listen)
		}
	}
	return nil
}

func isSameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB) || realPath(a) == realPath(b)
}

// realPath is for a file that may not exist yet.
func realPath(path string) string {
	path, _ = filepath.Abs(path) // fails only without a working folder
	if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		return filepath.Join(folder, filepath.Base(path))
	}
	return path
}

func splitAddress(address string) (host string, port int) {
	host, digits, _ := net.SplitHostPort(address) // the config has checked it
	port, _ = strconv.Atoi(digits)
	return host, port
}

func reaches(target, listen string) bool {
	targetHost, targetPort := splitAddress(target)
	listenHost, listenPort := splitAddress(listen)
	if targetPort != listenPort {
		return false
	}
	bound := resolve(listenHost)
	return slices.ContainsFunc(resolve(targetHost), func(to net.IP) bool {
		return slices.ContainsFunc(bound, func(at net.IP) bool {
			return at.Equal(to) || at.IsUnspecified() && isLocal(to) || to.IsUnspecified() && at.IsLoopback()
		})
	})
}

// resolve returns nothing for a name that is unknown as yet.
func resolve(host string) []net.IP {
	if host == "" {
		return []net.IP{net.IPv4zero}
	}
	ctx, cancel := context.WithTimeout(context.Background(), dialLimit)
	defer cancel()
	addresses, _ := net.DefaultResolver.LookupIP(ctx, "ip", host)
	return addresses
}

func isLocal(ip net.IP) bool {
	if ip.IsLoopback() || ip.IsUnspecified() {
		return true
	}
	addresses, _ := net.InterfaceAddrs()
	return slices.ContainsFunc(addresses, func(address net.Addr) bool {
		network, isIP := address.(*net.IPNet)
		return isIP && network.IP.Equal(ip)
	})
}
