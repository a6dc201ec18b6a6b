package config

import (
	"slices"
	"strings"
)

// adviceTable says what to do about the setting names of Etsy's statsd, Telegraf, statsd_exporter, the OpenTelemetry
// Collector, Datadog's agent and Metricbeat, and about likely guesses.
type adviceTable []struct {
	// names are parted by spaces. Letter case and separators do not count.
	names  string
	advice string
}

func (t adviceTable) adviceOn(key string) string {
	for _, row := range t {
		isListed := slices.ContainsFunc(strings.Fields(row.names), func(name string) bool { return plain(name) == plain(key) })
		if isListed {
			return row.advice
		}
	}
	return ""
}

func adviceUnder(prefix string) adviceTable {
	switch {
	case prefix == rootKey+".":
		return settingAdvice
	case strings.HasPrefix(prefix, rootKey+".rules"):
		return ruleAdvice
	case strings.HasPrefix(prefix, rootKey+".rollups"):
		return rollupAdvice
	default:
		return otlpAdvice
	}
}

var settingAdvice = adviceTable{
	{
		"port ports host hosts address addresses addr bind bind_host endpoint server servers protocol transport address_ipv6 service_address " +
			"udp tcp socket socket_path listen_address listen_port listen_udp listen_tcp listen_unixgram statsd.listen_udp statsd.listen_tcp " +
			"statsd.listen_unixgram dogstatsd_port dogstatsd_socket dogstatsd_stream_socket dogstatsd_non_local_traffic non_local_traffic",
		`use statsdbeat.listen, as in ["udp://0.0.0.0:8125"]`,
	},
	{"flush_interval interval aggregation_interval flush flush_period window", "use statsdbeat.period with a unit, as in 10s"},
	{
		"percent_threshold quantiles summary_options histogram_percentiles",
		"use statsdbeat.percentiles, from 0 to 100, as in [90, 95, 99]",
	},
	{"delete_gauges", "use statsdbeat.gauges.repeat, which is its opposite"},
	{"delete_counters dogstatsd_expiry_seconds", "idle counters are not reported unless you set statsdbeat.counters.zeros_for"},
	{"delete_idle_stats", "use statsdbeat.gauges.repeat and statsdbeat.counters.zeros_for"},
	{"delete_timers delete_timings delete_sets", "idle timers and sets are never reported, so remove it"},
	{"ttl max_ttl gauges_max_ttl expiry", "use statsdbeat.gauges.ttl with a unit, as in 1h"},
	{"mappings mapping mapping_config statsd.mapping_config defaults", "name statsd_exporter's file in statsdbeat.mapping_file, or use statsdbeat.rules"},
	{"templates statsd.mappings dogstatsd_mapper_profiles", "use statsdbeat.rules to turn parts of a name into labels"},
	{
		"prefix global_prefix prefix_stats namespace name_prefix statsd_metric_namespace",
		`use statsdbeat.rules, as in [{match: "**", name: "prefix.$0"}]`,
	},
	{"statsd_metric_blocklist metric_blocklist namedrop", "use statsdbeat.rules, with drop: true"},
	{"labels global_tags dogstatsd_tags", `use statsdbeat.rules, as in [{match: "**", labels: {env: prod}, continue: true}]`},
	{"buckets bins histogram_options timer_histogram_mapping", "use the bins of a rule in statsdbeat.rules, or output.otlp.histograms"},
	{"read_buffer read_buffer_size statsd.read_buffer socket_buffer_size so_rcvbuf dogstatsd_so_rcvbuf buffer_size", "use statsdbeat.receive_buffer"},
	{"socket_permissions permissions unixsocket_mode statsd.unixsocket_mode", "use statsdbeat.socket_mode"},
	{"workers threads number_workers_threads dogstatsd_workers_count", "use statsdbeat.readers"},
	{"repeater repeater_protocol relay statsd.relay statsd_forward_host statsd_forward_port", `use statsdbeat.forward, as in ["udp://host:8125"]`},
	{
		"backends backend exporters outputs graphite graphite_host graphite_port",
		"choose an output at the top level, such as output.elasticsearch or output.otlp",
	},
	{"mgmt_port mgmt_address web.listen_address", "use http.enabled, http.host and http.port at the top level"},
	{"debug dump_messages log_level", "use logging.level at the top level"},
	{
		"datadog_extensions datadog_distributions parse_data_dog_tags enable_simple_tags parse_dogstatsd_tags parse_influxdb_tags " +
			"parse_librato_tags parse_signalfx_tags",
		"tags and DogStatsD's extensions are always read, so remove it",
	},
	{"origin_detection dogstatsd_origin_detection", "use statsdbeat.kubernetes.enabled and statsdbeat.kubernetes.socket_origin"},
	{"dogstatsd_tag_cardinality", "use statsdbeat.kubernetes.identity"},
	{"enable_ip_only_aggregation", "use statsdbeat.source_ip"},
	{
		"enabled module metricsets use_dogstatsd enable_metric_type is_monotonic_counter metric_separator percentile_limit " +
			"allowed_pending_messages max_tcp_connections cache_size",
		"nothing needs it here, so remove it",
	},
}

var ruleAdvice = adviceTable{
	{"action", "to drop a metric, use drop: true"},
	{"match_type", "use match for a glob, and regex for a regular expression"},
	{"match_metric_type metric_type statsd_type", "use type"},
	{"metric pattern glob", "use match"},
	{"rename new_name", "use name"},
	{"tags add_labels", "use labels"},
	{"drop_tags tagexclude labeldrop", "use drop_labels"},
	{"buckets histogram histogram_options observer_type timer_type", "for a histogram, use bins"},
	{"quantiles summary_options percent_threshold", "use percentiles, from 0 to 100"},
	{"help honor_labels", "only a file in statsdbeat.mapping_file can have it, so remove it"},
}

var rollupAdvice = adviceTable{
	{"interval fixed_interval flush_interval resolution window every", "use period"},
	{"ttl keep max_age", "use retention"},
	{"percentiles quantiles", "a rollup has the percentiles of statsdbeat.percentiles and of the rules, from 0 to 100, so set them there"},
}

var otlpAdvice = adviceTable{
	{"url host address service_address metrics_endpoint", "use output.otlp.endpoint"},
	{"tls insecure insecure_skip_verify", "use output.otlp.ssl"},
	{"compression", "use output.otlp.compression_level"},
	{"retry_on_failure", "use output.otlp.backoff"},
	{"sending_queue", "the spool holds what is not yet sent, so see statsdbeat.spool"},
	{"attributes resource labels", "use output.otlp.resource_attributes"},
	{"token bearer_token", "use output.otlp.headers.Authorization"},
	{"protocol encoding", "this output always sends protobuf over HTTP, so remove it"},
}

var topLevelAdvice = adviceTable{
	{"statsd dogstatsd metricbeat modules receivers input inputs", "StatsD's settings go under statsdbeat:, such as statsdbeat.listen"},
	{"outputs", "write output, with no s"},
	{"log", "use logging"},
	{"hosts username password api_key ssl index", "indent it under its output, such as output.elasticsearch"},
	{"enabled", "indent it under its section"},
}
