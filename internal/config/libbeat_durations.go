package config

import (
	"strconv"
	"strings"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
)

// libbeatDurations lists the keys of the durations that libbeat reads, as far as a config may have them.
func libbeatDurations(root *agentconfig.C) []string {
	keys := strings.Fields("queue.mem.flush.timeout queue.disk.retry_interval queue.disk.max_retry_interval " +
		"logging.metrics.period logging.files.interval logging.event_data.files.interval setup.kibana.timeout setup.dashboards.retry.interval")
	outputs, err := root.Child("output", -1)
	if err != nil {
		return keys
	}
	for _, output := range outputs.GetFields() {
		ofOutput := strings.Fields("timeout idle_connection_timeout queue.mem.flush.timeout ssl.restart_on_cert_change.period")
		if output != OTLPOutput {
			ofOutput = append(ofOutput, "backoff.init", "backoff.max", "ttl", "broker_timeout", "keep_alive", "bulk_flush_frequency", "metadata.refresh_frequency")
		}
		keys = append(keys, withPrefix("output."+output+".", ofOutput)...)
	}
	return keys
}

// RespellDurations rewrites the durations that libbeat reads and would refuse, such as 1d, in Go's units.
func RespellDurations(root *agentconfig.C) {
	for _, key := range libbeatDurations(root) {
		written, _ := root.String(key, -1)
		_, unitErr := time.ParseDuration(written)
		_, numberErr := strconv.ParseFloat(written, 64)
		length, isValid := parseDuration(written)
		if isValid && unitErr != nil && numberErr != nil {
			_ = root.SetString(key, -1, length.String()) // if this fails, libbeat reports the value
		}
	}
}

func libbeatDurationWarnings(root *agentconfig.C) (warnings []string) {
	for _, key := range libbeatDurations(root) {
		written, _ := root.String(key, -1)
		isShort := strings.HasSuffix(key, "flush.timeout") || strings.HasSuffix(key, "backoff.init")
		warning := millisecondsWarning(written, isShort)
		if warning != "" {
			warnings = append(warnings, key+": "+warning)
		}
	}
	return warnings
}
