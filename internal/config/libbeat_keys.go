package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

const (
	// 0.2.0's "export config" wrote the key fallback, which is passed over.
	anyOutputKeys     = "enabled queue bulk_max_size fallback "
	networkOutputKeys = anyOutputKeys + "hosts worker workers loadbalance max_retries backoff timeout ssl "
	sslKeys           = "enabled verification_mode supported_protocols cipher_suites curve_types renegotiation certificate_authorities " +
		"certificate key key_passphrase key_passphrase_path disable_legacy_pem_support ca_sha256 ca_trusted_fingerprint " +
		"certificate_reload restart_on_cert_change"
	lifecycleKeys = "enabled policy_name policy_file check_exists overwrite data_stream_pattern"
)

// libbeatSections has every key of some sections that libbeat reads; "" is the top level. libbeat ignores any other key.
// A section that is not listed is not checked.
var libbeatSections = map[string][]string{
	"": strings.Fields(rootKey + " output queue processors fields fields_under_root tags name http logging path setup cloud keystore " +
		"monitoring instrumentation management seccomp features timestamp timeseries migration max_procs gc_percent"),
	"cloud":   strings.Fields("id auth"),
	"path":    strings.Fields("home config data logs"),
	"http":    strings.Fields("enabled host port named_pipe pprof buffer debug state_inspector"),
	"logging": strings.Fields("level selectors to_stderr to_syslog to_files to_eventlog files metrics event_data with_fields addcaller"),

	"setup":                   strings.Fields("template ilm dsl dashboards kibana"),
	"setup.ilm":               strings.Fields(lifecycleKeys),
	"setup.dsl":               strings.Fields(lifecycleKeys),
	"setup.template":          strings.Fields("enabled name pattern fields append_fields json overwrite settings priority"),
	"setup.template.settings": strings.Fields("index _source lifecycle"),

	"output.console": strings.Fields(anyOutputKeys + "codec pretty batchsize"),
	"output.file":    strings.Fields(anyOutputKeys + "codec path filename rotate_every_kb number_of_files permissions rotate_on_startup"),
	"output.elasticsearch": strings.Fields(networkOutputKeys + "protocol path parameters headers username password api_key auth kerberos " +
		"compression_level escape_html index indices pipeline pipelines non_indexable_policy allow_older_versions preset " +
		"idle_connection_timeout proxy_url proxy_headers proxy_disable"),
	"output.logstash": strings.Fields(networkOutputKeys + "index slow_start ttl pipelining compression_level escape_html " +
		"proxy_url proxy_use_local_resolver"),
	"output.redis": strings.Fields(networkOutputKeys + "codec password index key keys db datatype proxy_url proxy_use_local_resolver"),
	"output.kafka": strings.Fields(networkOutputKeys + "codec topic topics key partition headers username password sasl kerberos " +
		"enable_krb5_fast metadata keep_alive max_message_bytes required_acks broker_timeout compression compression_level version " +
		"bulk_flush_frequency client_id channel_buffer_size"),

	"output.elasticsearch.ssl": strings.Fields(sslKeys),
	"output.logstash.ssl":      strings.Fields(sslKeys),
	"output.redis.ssl":         strings.Fields(sslKeys),
	"output.kafka.ssl":         strings.Fields(sslKeys),
	otlpKey + ".ssl":           strings.Fields(sslKeys),
	"setup.kibana.ssl":         strings.Fields(sslKeys),
	"queue.mem":                strings.Fields("enabled events flush"),
	"queue.mem.flush":          strings.Fields("min_events timeout"),
}

// ignoredKeyWarnings finds the keys outside our own sections that nothing reads.
func ignoredKeyWarnings(outline *yamlcheck.Outline) (warnings []Diagnostic) {
	for _, entry := range outline.Entries {
		key := lastPart(entry.Key)
		section := strings.TrimSuffix(strings.TrimSuffix(entry.Key, key), ".")
		known, isChecked := libbeatSections[section]
		// A number is a position in a list, which has a warning or an error of its own.
		isPosition := key != "" && strings.Trim(key, "0123456789") == ""
		if !isChecked || isPosition || slices.Contains(known, key) || outline.IsReferredTo(entry.Key) {
			continue
		}
		text := entry.Key + ": unknown setting, which is ignored; " + adviceOnIgnored(section, key)
		warnings = append(warnings, Diagnostic{Place: entry.Place, Text: text})
	}
	return warnings
}

func adviceOnIgnored(section, key string) string {
	if section == "" {
		return adviceAtTopLevel(key)
	}
	near := nearest(key, libbeatSections[section])
	switch {
	case len(near) > 0:
		return nearestAdvice(section+".", near)
	case slices.Contains(libbeatSections[section+".ssl"], key):
		return nearestAdvice(section+".ssl.", []string{key})
	case key == "tls" && slices.Contains(libbeatSections[section], "ssl"):
		return "use " + section + ".ssl"
	case section == "setup.template.settings":
		return "an index setting goes under " + section + ".index"
	case slices.Contains(libbeatSections[""], key):
		return atTopLevel(key)
	case slices.Contains(new(Config).settings().keys(), key):
		return underOwnSection([]string{key})
	default:
		return "remove it"
	}
}

func adviceAtTopLevel(key string) string {
	own := new(Config).settings().keys()
	sections := []string{otlpKey, "setup.kibana", "setup.dashboards"}
	for section := range libbeatSections {
		if strings.Count(section, ".") == 1 {
			sections = append(sections, section)
		}
	}
	slices.Sort(sections)
	// The surer kinds of advice come first.
	return cmp.Or(
		topLevelAdvice.adviceOn(key),
		settingAdvice.adviceOn(key),
		underOwnSection(endingIn(key, own)),
		nearestAdvice("", endingIn(key, sections)),
		nearestAdvice("", nearest(key, slices.Concat(libbeatSections[""], sections))),
		underOwnSection(nearest(key, own)),
		nearestAdvice("", nearestInOtherGroup(key, sections)),
		underOwnSection(nearestInOtherGroup(key, own)),
		nearestAdvice("", nearest(key, withPrefix(rootKey+".", own))),
		noAdvice,
	)
}

func withPrefix(prefix string, keys []string) (prefixed []string) {
	for _, key := range keys {
		prefixed = append(prefixed, prefix+key)
	}
	return prefixed
}

func underOwnSection(keys []string) string {
	if len(keys) == 0 {
		return ""
	}
	return "indent it under " + rootKey + ":, or write " + strings.Join(withPrefix(rootKey+".", keys), " or ")
}
