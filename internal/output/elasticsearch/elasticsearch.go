// Package elasticsearch is output.elasticsearch, with libbeat's settings and connection and a bulk client of our own.
// libbeat's ACKs what the server refused, and does not say which documents those were.
//
// Its one lock is serverChecks.oneAtATime, under which only the index management's own is taken.
package elasticsearch

import (
	"errors"
	"slices"
	"strings"

	"github.com/elastic/beats/v7/libbeat/common"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/elasticsearch"
	"github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/apikey"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

const defaultPort = 9200

// New makes a client of our own for each host and worker, from libbeat's settings.
func New(s driver.Setup) (outputs.Group, error) {
	settings, err := readSettings(s)
	if err != nil {
		return outputs.Group{}, err
	}
	deadLetters, err := deadLetterIndex(settings.NonIndexablePolicy)
	if err != nil {
		return outputs.Group{}, err
	}
	newEncoder, err := bulkEncoderFactory(s, settings.EscapeHTML)
	if err != nil {
		return outputs.Group{}, err
	}

	checks := newServerChecks(s, settings.AllowOlderVersion)
	clients, err := s.Connections(settings.LoadBalance, driver.Backoff(settings.Backoff), func(host string) (outputs.NetworkClient, error) {
		server, err := newServer(s, settings, host)
		if err != nil {
			return nil, err
		}
		server.conn.OnConnectCallback = checks.run
		return newBulkClient(server, deadLetters), nil
	})
	if err != nil {
		return outputs.Group{}, err
	}
	return outputs.Success(settings.Queue, settings.BulkMaxSize, settings.MaxRetries, newEncoder, s.Info.Logger, s.Info.Paths, clients...)
}

// Form is JSON, unless a setting looks into a document or changes how it is encoded.
func Form(section *config.C) driver.Form {
	isFormatString := func(key string) bool {
		value, _ := section.String(key, -1)
		return strings.Contains(value, "%{")
	}
	if slices.ContainsFunc([]string{"indices", "pipelines", "escape_html"}, section.HasField) || isFormatString("index") || isFormatString("pipeline") {
		return driver.Maps
	}
	return driver.JSON
}

// CheckQueue refuses the queue that does not run an output's encoder.
func CheckQueue(queueType string) error {
	if queueType == "slab" {
		return errors.New("queue.slab delivers nothing to Elasticsearch; remove it, or use queue.mem")
	}
	return nil
}

// Warnings is about a preset, which sets the queue too.
func Warnings(section *config.C) []string {
	preset, _ := section.String("preset", -1)
	if preset == "" || preset == "custom" {
		return nil
	}
	return []string{"The output's preset \"" + preset + "\" holds documents back for a second or more, so batches will pass spool.after " +
		"and cost disk writes. Remove it, and set worker and bulk_max_size instead"}
}

func readSettings(s driver.Setup) (elasticsearch.ElasticsearchConfig, error) {
	settings := elasticsearch.DefaultConfig()
	// The setting is on unless it is turned off, which DefaultConfig does not say.
	settings.AllowOlderVersion = true
	err := s.Config.Unpack(&settings)
	return settings, err
}

// deadLetterIndex is empty if the policy names none.
func deadLetterIndex(policy *config.Namespace) (string, error) {
	if policy == nil || policy.Name() == "drop" {
		return "", nil
	}
	index, _ := policy.Config().String("index", -1)
	if policy.Name() != "dead_letter_index" || index == "" {
		return "", errors.New("output.elasticsearch.non_indexable_policy must be drop, or dead_letter_index with an index")
	}
	return index, nil
}

func newConnection(s driver.Setup, settings elasticsearch.ElasticsearchConfig, host string) (*eslegclient.Connection, error) {
	url, err := common.MakeURL(settings.Protocol, settings.Path, host, defaultPort)
	if err != nil {
		return nil, err
	}
	conn, err := eslegclient.NewConnection(eslegclient.ConnectionSettings{
		URL:        url,
		Parameters: settings.Params,
		Headers:    settings.Headers,
		Beatname:   s.Info.Beat,
		UserAgent:  s.Info.UserAgent,

		APIKey:   apikey.Plain(settings.APIKey),
		Username: settings.Username,
		Password: settings.Password,
		Kerberos: settings.Kerberos,

		Transport:        settings.Transport,
		IdleConnTimeout:  settings.Transport.IdleConnTimeout,
		CompressionLevel: settings.CompressionLevel,
		EscapeHTML:       settings.EscapeHTML,
		Observer:         s.Observer,
	}, s.Info.Logger.Named("elasticsearch"))
	if err != nil {
		return nil, err
	}
	conn.HTTP = boundedReplies{conn.HTTP}
	conn.Encoder = streamingEncoder{conn.Encoder}
	return conn, nil
}
