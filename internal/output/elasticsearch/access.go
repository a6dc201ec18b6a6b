package elasticsearch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/outputs/elasticsearch"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

var errOpenSearch = errors.New("the server is OpenSearch, which output.elasticsearch does not support. " +
	"Use output.logstash and Logstash's opensearch output plugin, or output.otlp and an OpenTelemetry Collector or Data Prepper")

// server is a connection to one host, whose errors say what to fix.
type server struct {
	driver.Setup
	host string
	conn *eslegclient.Connection
	// replies has the status that libbeat's errors leave out.
	replies *statusKeeper
	// portAdvice is empty unless the host is an HTTPS one with no port.
	portAdvice string
}

func newServer(s driver.Setup, settings elasticsearch.ElasticsearchConfig, host string) (*server, error) {
	conn, err := newConnection(s, settings, host)
	if err != nil {
		return nil, fmt.Errorf("output.elasticsearch.hosts: %w", err)
	}
	replies := &statusKeeper{httpClient: conn.HTTP}
	conn.HTTP = replies
	return &server{Setup: s, host: host, conn: conn, replies: replies, portAdvice: portAdvice(host, conn.URL)}, nil
}

// portAdvice is for the URL that Elastic Cloud shows, which means port 443 to all but a Beat.
func portAdvice(host, resolved string) string {
	if !strings.Contains(host, "://") {
		host = "//" + host
	}
	written, err := url.Parse(host)
	if err != nil || written.Port() != "" || !strings.HasPrefix(resolved, "https://") {
		return ""
	}
	fixed := url.URL{Scheme: "https", Host: written.Host + ":443", Path: written.Path}
	return fmt.Sprintf("A host with no port gets port %d; for Elastic Cloud or a proxy, write %s", defaultPort, fixed.String())
}

// explain takes the error of the latest request.
func (v *server) explain(err error) error {
	err = v.ExplainConnection(err)
	status := v.replies.status
	switch {
	case err == nil || errors.Is(err, errOpenSearch):
		return err
	case status == 0:
		return driver.WithAdvice(err, v.portAdvice)
	case driver.IsRefusal(err):
		return err
	case v.replies.isOpenSearch:
		return driver.Refusal(driver.WithAdvice(err, "By its reply, "+errOpenSearch.Error()))
	// A read-only cluster answers 403 to any key.
	case driver.RefusesCredentials(status) && !driver.Mentions(err, "cluster_block_exception"):
		return driver.Refusal(driver.WithAdvice(err, v.credentialsAdvice(status)))
	default:
		return err
	}
}

func (v *server) credentialsAdvice(status int) string {
	switch {
	case status == http.StatusProxyAuthRequired:
		return "Check the credentials in output.elasticsearch.proxy_url"
	case status == http.StatusForbidden:
		return "The credentials need the cluster privilege monitor, and create_doc and auto_configure on the data streams"
	case v.conn.APIKey != "" && !strings.Contains(v.conn.APIKey, ":"):
		return `output.elasticsearch.api_key is neither id:key nor the "Encoded" form; copy the whole key again`
	case v.conn.APIKey != "":
		return "Check output.elasticsearch.api_key: it may be wrong, expired, revoked or another cluster's"
	case v.conn.Username != "":
		return "Check output.elasticsearch.username and password"
	default:
		return "Set output.elasticsearch.api_key, or username and password"
	}
}

// Checks leave the templates to the connections that deliver, so that a Beat that never takes over changes nothing.
func Checks(s driver.Setup) ([]*driver.Check, error) {
	settings, err := readSettings(s)
	if err != nil {
		return nil, err
	}
	checks := newServerChecks(s, settings.AllowOlderVersion)
	index := fixedIndex(s)
	return s.CheckEachHost(func(host string) (*driver.Check, error) {
		v, err := newServer(s, settings, host)
		if err != nil {
			return nil, err
		}
		connect := func(ctx context.Context) error { return v.check(ctx, checks, index) }
		return &driver.Check{Name: v.conn.URL, Connect: connect, OutageAdvice: v.portAdvice, Version: v.version}, nil
	})
}

func (v *server) check(ctx context.Context, checks *serverChecks, index string) error {
	defer v.conn.Close()
	err := v.conn.Connect(ctx)
	if err == nil {
		err = checks.checkServer(v.conn)
	}
	if err != nil || v.IsForSetup {
		return v.explain(err)
	}
	return checkMayWrite(v.conn, index)
}

func (v *server) version() string {
	version := v.conn.GetVersion()
	return version.String()
}

// cluster is the reply to GET /.
type cluster struct {
	UUID    string `json:"cluster_uuid"`
	Tagline string `json:"tagline"`
	Version struct {
		Distribution string `json:"distribution"`
	} `json:"version"`
}

func describeCluster(conn *eslegclient.Connection) (cluster, error) {
	var described cluster
	_, body, err := conn.Request(http.MethodGet, "/", "", nil, nil)
	if err != nil {
		return described, err
	}
	err = json.Unmarshal(body, &described)
	return described, err
}

// isOpenSearch reads the tagline too, since in its compatibility mode OpenSearch names no distribution.
func (c cluster) isOpenSearch() bool {
	return c.Version.Distribution == "opensearch" || strings.Contains(c.Tagline, "OpenSearch")
}

// refusalOfAll is for a key that may connect but not write. It is nil unless that is the answer to each document.
func refusalOfAll(answers []itemAnswer) error {
	hasOtherAnswer := slices.ContainsFunc(answers, func(a itemAnswer) bool {
		return !driver.RefusesCredentials(a.Status) || !strings.Contains(a.reason(), "security_exception")
	})
	if hasOtherAnswer {
		return nil
	}
	return driver.Refusal(fmt.Errorf("the credentials may not write: %s", answers[0].reason()))
}

// statusKeeper remembers the latest reply of a connection.
type statusKeeper struct {
	httpClient
	// status is 0 if there was no reply.
	status int
	// isOpenSearch is set for its request for a password, which comes before it says what it is.
	isOpenSearch bool
}

func (k *statusKeeper) Do(request *http.Request) (*http.Response, error) {
	response, err := k.httpClient.Do(request)
	k.status = 0
	k.isOpenSearch = false
	if err == nil {
		k.status = response.StatusCode
		k.isOpenSearch = strings.Contains(response.Header.Get("WWW-Authenticate"), "OpenSearch")
	}
	return response, err
}
