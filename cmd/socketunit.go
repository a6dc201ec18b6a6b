package cmd

import (
	"fmt"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

func socketUnitCommand(loadConfig configLoader) *cobra.Command {
	return &cobra.Command{
		Use: "socket-unit", Short: "Export statsdbeat.listen as a drop-in for systemd's statsdbeat.socket", Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			cfg, _, err := loadConfig()
			if err == nil {
				_, err = fmt.Fprint(command.OutOrStdout(), socketUnit(cfg))
			}
			return err
		},
	}
}

func socketUnit(cfg config.Config) string {
	var unit strings.Builder
	// An empty value clears the unit's own addresses, of every kind.
	unit.WriteString("# Made from statsdbeat.listen by 'statsdbeat export socket-unit'.\n[Socket]\nListenDatagram=\n")
	for _, address := range cfg.Listen {
		key := "ListenStream"
		if address.Network == "udp" || address.Network == "unixgram" {
			key = "ListenDatagram"
		}
		for _, place := range systemdAddresses(address) {
			fmt.Fprintf(&unit, "%s=%s\n", key, strings.ReplaceAll(place, "%", "%%"))
		}
	}
	fmt.Fprintf(&unit, "SocketMode=%04o\nReceiveBuffer=%d\n", cfg.SocketMode, cfg.ReceiveBuffer)
	return unit.String()
}

// systemdAddresses leaves to the Beat what systemd cannot bind: a host's name, port 0 and a relative path.
func systemdAddresses(address config.Address) []string {
	host, port, _ := net.SplitHostPort(address.Address)
	ip := net.ParseIP(host)
	switch {
	case strings.HasPrefix(address.Network, "unix"):
		if strings.ContainsAny(address.Address[:1], "/@") && !strings.ContainsAny(address.Address, "\n\\") {
			return []string{address.Address}
		}
	case port == "0":
	case strings.EqualFold(host, "localhost"):
		return []string{"127.0.0.1:" + port, "[::1]:" + port}
	case host == "" || ip.IsUnspecified():
		return []string{port} // both IPv4 and IPv6, as the Beat takes a wildcard
	case ip != nil:
		return []string{net.JoinHostPort(ip.String(), port)}
	}
	return nil
}
