package config

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"golang.org/x/net/http/httpguts"
)

// OTLPOutput is the output's name in the config.
const OTLPOutput = "otlp"

const (
	otlpKey = "output." + OTLPOutput
	// leastRequestSize leaves room for the resource and a point.
	leastRequestSize = 4096
	mostRequestSize  = 1024 * mebibyte
	bestCompression  = 9
)

// OTLP is the settings under "output.otlp", but for those of the connection, which libbeat reads. docs/otlp.md explains each.
type OTLP struct {
	Endpoint                   *url.URL
	APIKey, Username, Password string
	Headers                    map[string]string
	Backoff                    Backoff
	CompressionLevel           int
	MaxRequestSize             int64

	// IsDelta is "temporality: delta", and IsExplicit "histograms: explicit".
	IsDelta, IsExplicit bool
	// Buckets are rising upper bounds, in the unit that lines are sent in.
	Buckets            []float64
	Expiry             time.Duration
	ResourceAttributes map[string]string
}

// Backoff is the first and the longest wait before a request is tried again.
type Backoff struct{ Init, Max time.Duration }

var (
	temporalities  = map[string]bool{"cumulative": false, "delta": true}
	histogramKinds = map[string]bool{"exponential": false, "explicit": true}
	// defaultBuckets are those of OpenTelemetry's SDKs, in milliseconds.
	defaultBuckets = []float64{5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000}
	// libbeatKeys are the settings of the section that libbeat reads and checks.
	libbeatKeys = strings.Fields("enabled queue ssl timeout idle_connection_timeout proxy_url proxy_headers proxy_disable")
)

// LoadOTLP reads the "output.otlp" section over the defaults. An error names the key at fault.
func LoadOTLP(section *agentconfig.C) (*OTLP, error) { return loadOTLP(section, new([]string)) }

func loadOTLP(section *agentconfig.C, warnings *[]string) (*OTLP, error) {
	o := &OTLP{
		Backoff:          Backoff{Init: time.Second, Max: time.Minute},
		CompressionLevel: 1,
		MaxRequestSize:   4_000_000,
		Buckets:          defaultBuckets,
		Expiry:           5 * time.Minute,
	}
	if err := readSection(node{self: section, path: otlpKey, warnings: warnings}, o.settings()); err != nil {
		return nil, err
	}
	if err := o.check(); err != nil {
		return nil, err
	}
	return o, nil
}

func (o *OTLP) settings() settings {
	known := settings{
		"endpoint": into(&o.Endpoint, readEndpoint),
		"hosts": func(node) error {
			return errors.New("this output has one endpoint; put its whole URL in " + otlpKey + ".endpoint")
		},
		"api_key":             into(&o.APIKey, text),
		"username":            into(&o.Username, text),
		"password":            into(&o.Password, text),
		"headers":             into(&o.Headers, readHeaders),
		"backoff.init":        into(&o.Backoff.Init, shortDuration(time.Millisecond)),
		"backoff.max":         into(&o.Backoff.Max, duration(time.Millisecond)),
		"compression_level":   into(&o.CompressionLevel, whole(0, bestCompression)),
		"max_request_size":    into(&o.MaxRequestSize, size(leastRequestSize, mostRequestSize)),
		"temporality":         into(&o.IsDelta, oneOf(temporalities)),
		"histograms":          into(&o.IsExplicit, oneOf(histogramKinds)),
		"buckets":             into(&o.Buckets, readBuckets),
		"expiry":              into(&o.Expiry, duration(0)),
		"resource_attributes": into(&o.ResourceAttributes, readTexts),
	}
	for _, key := range libbeatKeys {
		known[key] = func(node) error { return nil }
	}
	return known
}

func (o *OTLP) check() error {
	hasPassword := o.Username != "" || o.Password != ""
	switch {
	case o.Endpoint == nil:
		return errors.New(otlpKey + ".endpoint is missing; set it to the whole URL, such as http://localhost:9090/api/v1/otlp/v1/metrics")
	case o.APIKey != "" && hasPassword:
		return errors.New(otlpKey + ": set either api_key, or username and password")
	default:
		return nil
	}
}

// readEndpoint does not quote a bad value, which may hold a password.
func readEndpoint(n node) (*url.URL, error) {
	value, err := nonEmptyText(n)
	if err != nil {
		return nil, err
	}
	endpoint, err := url.Parse(strings.TrimSpace(value))
	if err != nil || endpoint.Hostname() == "" || !slices.Contains([]string{"http", "https"}, endpoint.Scheme) {
		return nil, errors.New("expected a whole URL that starts with http:// or https://, such as http://localhost:4318/v1/metrics; gRPC is not supported")
	}
	return endpoint, nil
}

func readBuckets(n node) ([]float64, error) {
	bounds, err := listOf(number)(n)
	if err != nil {
		return nil, err
	}
	if len(bounds) == 0 {
		return nil, errors.New("the list is empty; give at least one bound")
	}
	if i := FirstFall(bounds); i >= 0 {
		return nil, fmt.Errorf("the bounds must rise, and %v follows %v", bounds[i], bounds[i-1])
	}
	return bounds, nil
}

func readHeaders(n node) (map[string]string, error) {
	headers, err := readTexts(n)
	for name, value := range headers {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, fmt.Errorf("the header %q has a character that HTTP does not allow in its name or value, such as a line break", name)
		}
	}
	return headers, err
}

// Resource is the attributes that all of a Beat's points share. The configured ones win.
func (o *OTLP) Resource(instanceID, hostName string) map[string]string {
	resource := map[string]string{"service.name": rootKey, "service.instance.id": instanceID, "host.name": hostName}
	maps.Copy(resource, o.ResourceAttributes)
	maps.DeleteFunc(resource, func(_, value string) bool { return value == "" })
	return resource
}
