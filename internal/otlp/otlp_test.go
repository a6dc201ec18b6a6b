package otlp

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const noonMillis = 1_767_355_200_000

// rig is a Sender, with its clock, log and observer. Its waits take no time.
type rig struct {
	*Sender
	t      *testing.T
	server *harness.OTLPServer
	uptime time.Duration
	waits  []time.Duration
	// onWait is called at each wait, unless it is nil.
	onWait func()
	log    []string

	stored, duplicates, rejected, retried, throttled, splits int
	refusals                                                 map[int]string
}

// newRig takes the settings of the output, less the endpoint.
func newRig(t *testing.T, settings string) *rig {
	t.Helper()
	r := &rig{t: t, server: harness.StartOTLPServer(t), refusals: map[int]string{}}
	section := agentconfig.MustNewConfigFrom(fmt.Sprintf(`{endpoint: "%s?token=secret", %s}`, r.server.Endpoint(), settings))
	loaded, err := config.LoadOTLP(section)
	require.NoError(t, err)
	r.Sender = NewSender(Options{
		Settings: loaded, Resource: loaded.Resource("id", "node"), Client: &http.Client{Timeout: harness.Patience}, UserAgent: "statsdbeat/9",
		Clock: r, Log: r, Observer: r,
	})
	return r
}

func (r *rig) Now() time.Time        { return time.UnixMilli(noonMillis).Add(r.uptime) }
func (r *rig) Uptime() time.Duration { return r.uptime }

func (r *rig) AfterFunc(d time.Duration, f func()) func() bool {
	r.uptime += d
	r.waits = append(r.waits, d)
	if r.onWait != nil {
		r.onWait()
	}
	f()
	return func() bool { return false }
}

func (r *rig) Info(message string)              { r.log = append(r.log, message) }
func (r *rig) Error(message string)             { r.log = append(r.log, message) }
func (r *rig) Stored(points int)                { r.stored += points }
func (r *rig) Duplicates(points int)            { r.duplicates += points }
func (r *rig) Rejected(points int)              { r.rejected += points }
func (r *rig) Refused(index int, reason string) { r.refusals[index] = reason }
func (r *rig) Retried(points int)               { r.retried += points }
func (r *rig) Throttled(points int)             { r.throttled += points }
func (r *rig) Split()                           { r.splits++ }
func (r *rig) Answered(time.Duration)           {}
func (r *rig) Yield()                           {}

func (r *rig) send(records []byte) {
	r.t.Helper()
	require.NoError(r.t, r.Send(r.t.Context(), records))
}

// recoverAfter ends every fault of the server at a wait.
func (r *rig) recoverAfter(waits int) {
	r.onWait = func() {
		if len(r.waits) == waits {
			r.server.Answer(nil)
		}
	}
}

func appendPoint(records []byte, id record.Identity, m record.Measurement) []byte {
	m.Fields |= record.IsPoint
	m.Time = noonMillis
	if m.Point == nil {
		m.Point = &record.Point{Start: noonMillis - 10_000}
	}
	return record.Append(records, string(id.Append(nil)), &m)
}

// gauges is a batch in which each point's value is its place, and its name one of ten.
func gauges(count int) (records []byte) {
	for i := range count {
		id := record.Identity{Type: parser.Gauge, Name: fmt.Sprint("m", i%10), Tags: []record.Tag{{Key: "host", Value: fmt.Sprint(i / 10)}}}
		records = appendPoint(records, id, record.Measurement{Fields: record.HasValue, Value: float64(i)})
	}
	return records
}

// requireEachOnce checks that each point of [gauges] is stored once, or else is refused.
func (r *rig) requireEachOnce(count int, isRefused func(place int) bool) {
	r.t.Helper()
	times := make([]int, count)
	for _, p := range r.server.Points() {
		times[int(p.Value)]++
	}
	for place := range count {
		_, wasRefused := r.refusals[place]
		require.Equal(r.t, isRefused(place), wasRefused, "point %d", place)
		require.Equal(r.t, !wasRefused, times[place] == 1, "point %d was stored %d times", place, times[place])
	}
	require.Equal(r.t, count-len(r.refusals), r.stored)
}

func none(int) bool { return false }

func answerWith(status int, contentType, body string, headers ...string) harness.OTLPAnswer {
	return func(w http.ResponseWriter, _ *http.Request, _ harness.Points) bool {
		w.Header().Set("Content-Type", contentType)
		for pair := range slices.Chunk(headers, 2) {
			w.Header().Set(pair[0], pair[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
		return true
	}
}

func TestCollectorsTypesReadEachKindOfPoint(t *testing.T) {
	long := strings.Repeat("é", 10_000)
	tags := []record.Tag{{Key: "env", Value: "qa"}, {Key: "long", Value: long}}
	totals := record.Histogram{Count: 6, Sum: -1.5, Min: -3, Max: 300}
	withBounds := totals
	withBounds.Bounds = []float64{0.5, 10}
	withBounds.Counts = []uint64{1, 0, 5}
	withScale := totals
	withScale.Scale = -1
	withScale.Zeros = 1
	withScale.Positive = record.Buckets{Offset: -1, Counts: []uint64{2, 0, 1}}
	withScale.Negative = record.Buckets{Offset: 0, Counts: []uint64{2}}

	records := appendPoint(nil, record.Identity{Type: parser.Set, Name: "a", Tags: tags}, record.Measurement{Fields: record.HasValue | record.IsDeltaPoint})
	records = appendPoint(records, record.Identity{Type: parser.Meter, Name: "b"}, record.Measurement{Fields: record.HasValue | record.IsDeltaPoint, Value: 2.5})
	records = appendPoint(records, record.Identity{Type: parser.Timer, Name: "c"}, record.Measurement{Fields: record.HasExplicit, Point: &record.Point{Start: 7, Histogram: withBounds}})
	records = appendPoint(records, record.Identity{Type: parser.Timer, Name: "d"}, record.Measurement{Fields: record.HasExponential, Point: &record.Point{Start: 7, Histogram: withScale}})
	r := newRig(t, "resource_attributes: {deployment.environment: prod, service.name: mine}")
	r.send(records)

	points := r.server.Points()
	require.Equal(t, map[string]string{"deployment.environment": "prod", "service.name": "mine", "service.instance.id": "id", "host.name": "node"}, points[0].Resource)
	require.Equal(t, map[string]string{"env": "qa", "long": long}, points[0].Attributes)
	var described []string
	for _, p := range points {
		described = append(described, fmt.Sprintln(p.Name, p.Kind, p.IsDelta, p.IsMonotonic, p.Start, p.Time, p.Value, p.Count, p.Min, p.Max, p.Buckets))
	}
	require.Equal(t, []string{
		"a Gauge false false 0 1767355200000 0 0 0 0 []\n",
		"b Sum true true 1767355190000 1767355200000 2.5 0 0 0 []\n",
		"c Histogram false false 7 1767355200000 -1.5 6 -3 300 [{-Inf 0.5 1} {0.5 10 0} {10 +Inf 5}]\n",
		"d ExponentialHistogram false false 7 1767355200000 -1.5 6 -3 300 [{-4 -1 2} {0 0 1} {0.25 1 2} {4 16 1}]\n",
	}, described)
}

func TestSameBatchMakesTheSameRequestsWithinTheSizeLimit(t *testing.T) {
	r := newRig(t, "max_request_size: 8KB")
	r.send(gauges(1600))
	r.requireEachOnce(1600, none)
	first := r.server.Bodies()
	require.Greater(t, len(first), 5)
	for _, body := range first {
		require.LessOrEqual(t, len(body), 8000)
	}
	r.send(gauges(1600))
	require.Equal(t, first, r.server.Bodies()[len(first):])
}

func TestPointLargerThanARequestIsRefusedAlone(t *testing.T) {
	r := newRig(t, "max_request_size: 4KiB")
	huge := record.Identity{Type: parser.Gauge, Name: "huge", Tags: []record.Tag{{Key: "k", Value: strings.Repeat("x", 5000)}}}
	r.send(appendPoint(gauges(3), huge, record.Measurement{Fields: record.HasValue, Value: 3}))
	r.requireEachOnce(4, func(place int) bool { return place == 3 })
	require.Contains(t, r.refusals[3], "max_request_size")
}

func TestHeaders(t *testing.T) {
	for settings, want := range map[string]map[string]string{
		`api_key: "id:key"`:                     {"Authorization": "ApiKey aWQ6a2V5", "Content-Encoding": "gzip", "User-Agent": "statsdbeat/9"},
		`api_key: aWQ6a2V5`:                     {"Authorization": "ApiKey aWQ6a2V5"},
		`api_key: "ApiKey aWQ6a2V5"`:            {"Authorization": "ApiKey aWQ6a2V5"},
		`api_key: opaque_key`:                   {"Authorization": "ApiKey opaque_key"},
		`username: u, password: p`:              {"Authorization": "Basic dTpw"},
		`headers: {Authorization: Bearer t}`:    {"Authorization": "Bearer t"},
		`headers: {x.y: 1, Content-Type: json}`: {"X.y": "1", "Content-Type": protobufType},
		`compression_level: 0`:                  {"Content-Encoding": ""},
	} {
		r := newRig(t, settings)
		var got atomic.Pointer[http.Header]
		r.server.Answer(func(_ http.ResponseWriter, request *http.Request, _ harness.Points) bool {
			got.Store(&request.Header)
			return false
		})
		r.send(gauges(1))
		for name, value := range want {
			require.Equal(t, value, got.Load().Get(name), settings)
		}
	}
}

func endless(status int) harness.OTLPAnswer {
	return func(w http.ResponseWriter, _ *http.Request, _ harness.Points) bool {
		w.WriteHeader(status)
		for {
			if _, err := io.WriteString(w, strings.Repeat("more ", 1000)); err != nil {
				return true
			}
		}
	}
}

func TestFaultOfTheServerIsNamedAndLosesNothing(t *testing.T) {
	page := "<!DOCTYPE html><html><head><title>Sign in</title></head></html>"
	status := "\x08\x03\x12\x0bbad\nrequest"
	for name, c := range map[string]struct {
		answer harness.OTLPAnswer
		says   string
	}{
		"400 to everything":   {answerWith(400, protobufType, status), `status 400 Bad Request: "bad\nrequest"`},
		"401":                 {answerWith(401, "", ""), "status 401 Unauthorized. Check output.otlp.api_key"},
		"403":                 {answerWith(403, "", ""), "may not write"},
		"404":                 {answerWith(404, "", "no"), "--web.enable-otlp-receiver"},
		"413 to everything":   {answerWith(413, "", ""), "limit on a request's size"},
		"429":                 {answerWith(429, "", ""), "429 Too Many Requests"},
		"500 that never ends": {answerWith(500, "text/plain", "disk on fire"), `500 Internal Server Error: "disk on fire"`},
		"502 with a page":     {answerWith(502, "text/html", page), `502 Bad Gateway: an HTML page with the title "Sign in"`},
		"redirect":            {answerWith(302, "", "", "Location", "/login?token=secret"), `/login" is the OTLP endpoint`},
		"redirect of a POST":  {answerWith(308, "", "", "Location", "/elsewhere"), "Redirects are not followed"},
		"200 with a page":     {answerWith(200, "text/plain", page), "status 200 but is not OTLP: an HTML page"},
		"200 with text":       {answerWith(200, "text/plain", "Hi"), `not OTLP: "Hi"`},
		"200 of another API":  {answerWith(200, "application/json", `{"result":"created"}`), "not OTLP"},
		"200 that never ends": {endless(200), "does not end"},
		"503 that never ends": {endless(503), `503 Service Unavailable: "more more`},
		"a broken connection": {func(http.ResponseWriter, *http.Request, harness.Points) bool { panic(http.ErrAbortHandler) }, "no answer"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "")
			r.server.Answer(c.answer)
			r.recoverAfter(12)
			r.send(gauges(100))
			r.requireEachOnce(100, none)
			require.Len(t, r.server.Bodies(), 1, "the request is not regrouped")
			require.Equal(t, 1200, r.retried)
			require.Contains(t, r.log[0], c.says)
			require.Less(t, len(r.log[0]), 600)
			require.NotContains(t, strings.Join(r.log, ""), "secret")
			require.Contains(t, r.log[len(r.log)-1], "takes points again, after 12 failed requests")
		})
	}
}

func TestWaitsGrowAndFollowRetryAfter(t *testing.T) {
	date := time.UnixMilli(noonMillis).Add(3 * time.Minute).UTC().Format(http.TimeFormat)
	for header, want := range map[string]time.Duration{"120": 2 * time.Minute, date: 3 * time.Minute, "99999999": longestRetryAfter} {
		r := newRig(t, "")
		r.server.Answer(answerWith(429, "", "", "Retry-After", header))
		r.recoverAfter(1)
		r.send(gauges(5))
		require.Equal(t, []time.Duration{want}, r.waits)
		require.Equal(t, 5, r.throttled)
	}

	r := newRig(t, "backoff: {init: 1s, max: 8s}")
	r.server.Answer(answerWith(503, "", "", "Retry-After", "soon"))
	r.recoverAfter(6)
	r.send(gauges(5))
	for i, most := range []float64{1, 2, 4, 8, 8, 8} {
		require.InDelta(t, 0.75*most, r.waits[i].Seconds(), 0.25*most)
	}
}

func TestSendEndsWithItsContext(t *testing.T) {
	r := newRig(t, "")
	r.server.Answer(answerWith(500, "", ""))
	ctx, cancel := context.WithCancel(t.Context())
	r.onWait = cancel
	require.ErrorIs(t, r.Send(ctx, gauges(5)), context.Canceled)
	require.Empty(t, r.refusals)
}

func TestPartialSuccessIsCountedAndNotSentAgain(t *testing.T) {
	const conflict = "Index [metrics] returned status [CONFLICT] for 3 documents. Sample error message: exists\n"
	const mapping = "Index [metrics] returned status [BAD_REQUEST] for 1 documents. Sample error message: failed to parse\n"
	inProtobuf := func(rejected int, message string) harness.OTLPAnswer {
		return answerWith(200, protobufType, string(harness.PartialSuccess(rejected, message)))
	}
	for name, c := range map[string]struct {
		answer               harness.OTLPAnswer
		duplicates, rejected int
		says                 string
	}{
		"rejected":       {inProtobuf(4, "too many series"), 0, 4, `rejected 4 of 10 points. It does not say which, so they are lost: "too many series"`},
		"already stored": {inProtobuf(10, conflict), 10, 0, ""},
		"both":           {inProtobuf(4, conflict+mapping), 3, 1, "rejected 1 of 10"},
		"more than sent": {inProtobuf(1<<40, ""), 0, 10, "rejected 10 of 10"},
		"a warning":      {inProtobuf(0, "deprecated"), 0, 0, `stored the points, and says: "deprecated"`},
		"none":           {inProtobuf(0, ""), 0, 0, ""},
		"JSON":           {answerWith(200, "application/json", `{"partialSuccess":{"rejectedDataPoints":"2","errorMessage":"no"}}`), 0, 2, "rejected 2 of 10"},
		"empty JSON":     {answerWith(200, "application/json", `{}`), 0, 0, ""},
		"204":            {answerWith(204, "", ""), 0, 0, ""},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "")
			r.server.Answer(c.answer)
			r.send(gauges(10))
			require.Equal(t, 1, r.server.Requests())
			require.Equal(t, []int{10 - c.duplicates - c.rejected, c.duplicates, c.rejected}, []int{r.stored, r.duplicates, r.rejected})
			require.Empty(t, r.refusals)
			require.Equal(t, c.says == "", len(r.log) == 0)
			require.Contains(t, strings.Join(r.log, ""), c.says)
		})
	}
}
