package otlp

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/statsdbeat/statsdbeat/internal/apikey"
)

const (
	protobufType = "application/x-protobuf"
	// maxReplyBytes is far more than any server's message.
	maxReplyBytes = 1 << 20
	// compressBytes are compressed between two turns of the socket readers.
	compressBytes = 32 << 10
)

// endpoint makes single requests.
type endpoint struct {
	Options
	// shown is the URL for messages.
	shown  string
	client http.Client
	header http.Header
	// compressor is nil until it is needed.
	compressor *gzip.Writer
}

func newEndpoint(options Options) *endpoint {
	e := &endpoint{Options: options, shown: withoutSecrets(options.Settings.Endpoint), client: *options.Client, header: headerOf(options)}
	// After most redirects Go would send a GET without the points, and the page's 200 would pass for a success.
	e.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return e
}

func withoutSecrets(address *url.URL) string {
	return (&url.URL{Scheme: address.Scheme, Host: address.Host, Path: address.Path}).String()
}

func headerOf(options Options) http.Header {
	settings := options.Settings
	header := http.Header{}
	header.Set("User-Agent", options.UserAgent)
	switch {
	case settings.APIKey != "":
		header.Set("Authorization", apikey.Header(settings.APIKey))
	case settings.Username != "" || settings.Password != "":
		header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(settings.Username+":"+settings.Password)))
	}
	for name, value := range settings.Headers {
		header.Set(name, value)
	}
	header.Set("Content-Type", protobufType)
	if settings.CompressionLevel > 0 {
		header.Set("Content-Encoding", "gzip")
	}
	return header
}

// post sends one request, and reads its reply.
func (e *endpoint) post(ctx context.Context, body []byte) reply {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.Settings.Endpoint.String(), bytes.NewReader(e.pack(body)))
	if err != nil {
		return failure(err)
	}
	request.Header = e.header.Clone()
	request.Host = e.header.Get("Host")
	// This lets Go try a new connection at once if the server has closed an idle one. With no value, it is not sent.
	request.Header["Idempotency-Key"] = nil

	began := e.Clock.Uptime()
	response, err := e.client.Do(request)
	if err != nil {
		return failure(err)
	}
	defer response.Body.Close()
	content, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if err == nil && len(content) > maxReplyBytes {
		err = fmt.Errorf("it is longer than %d MiB", maxReplyBytes>>20)
	}
	if err != nil && isSuccess(response.StatusCode) {
		return reply{cause: fmt.Sprintf("the reply has status %d and does not end, so it is no OTLP server's: %v", response.StatusCode, err)}
	}
	e.Observer.Answered(e.Clock.Uptime() - began)
	return readReply(response, content, e.Clock.Now())
}

// pack returns the body as it is sent, in memory of its own: Go may still read it after an early reply.
func (e *endpoint) pack(body []byte) []byte {
	if e.Settings.CompressionLevel == 0 {
		return bytes.Clone(body)
	}
	var packed bytes.Buffer
	if e.compressor == nil {
		e.compressor, _ = gzip.NewWriterLevel(nil, e.Settings.CompressionLevel) // the level has been checked
	}
	e.compressor.Reset(&packed)
	for part := range slices.Chunk(body, compressBytes) {
		_, _ = e.compressor.Write(part) // a Buffer takes everything
		e.Observer.Yield()
	}
	_ = e.compressor.Close()
	return packed.Bytes()
}

// failure is a request that got no answer. It leaves out the URL that Go puts in its errors, whose query may be secret.
func failure(err error) reply {
	withURL, hasURL := errors.AsType[*url.Error](err)
	if hasURL {
		err = withURL.Err
	}
	cause := "no answer: " + err.Error()
	if strings.Contains(cause, "malformed HTTP response") {
		cause += ". This may be a gRPC port; OTLP over HTTP is usually on port 4318"
	}
	return reply{cause: cause}
}
