package output

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	created     = `{"create":{"status":201}}`
	deadLetters = "output.elasticsearch.non_indexable_policy.dead_letter_index.index: dead"
)

// bulkItem is one document of a request.
type bulkItem struct {
	action, source harness.Document
}

func (i bulkItem) name() string  { return i.source.Text("statsd.name") }
func (i bulkItem) index() string { return i.action.Text("create._index") }

// bulkServer keeps each bulk request, and lets the test write the reply.
type bulkServer struct {
	*harness.Gateway
	mu       sync.Mutex
	requests [][]bulkItem
}

func newBulkServer(t *testing.T, reply func(w http.ResponseWriter, items []bulkItem)) *bulkServer {
	t.Helper()
	s := &bulkServer{}
	mux := http.NewServeMux()
	mux.Handle("/", harness.BulkServer(nil))
	mux.HandleFunc("POST /_bulk", func(w http.ResponseWriter, r *http.Request) {
		body, err := harness.ReadBody(r)
		var items []bulkItem
		for lines := json.NewDecoder(bytes.NewReader(body)); err == nil && lines.More(); {
			var item bulkItem
			err = lines.Decode(&item.action)
			if err == nil {
				err = lines.Decode(&item.source)
			}
			items = append(items, item)
		}
		if err != nil {
			t.Errorf("a bulk request cannot be read: %v", err)
		}
		s.mu.Lock()
		s.requests = append(s.requests, items)
		s.mu.Unlock()
		reply(w, items)
	})
	s.Gateway = harness.NewGateway(t, mux)
	s.Up()
	return s
}

// names has one text for each request, with the names of its documents.
func (s *bulkServer) names() (requests []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, items := range s.requests {
		var names []string
		for _, item := range items {
			names = append(names, item.name())
		}
		requests = append(requests, strings.Join(names, " "))
	}
	return requests
}

func (s *bulkServer) items() []bulkItem {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Concat(s.requests...)
}

// eachItem makes a reply from an answer for each document.
func eachItem(answer func(bulkItem) string) func(http.ResponseWriter, []bulkItem) {
	return func(w http.ResponseWriter, items []bulkItem) {
		var answers []string
		for _, item := range items {
			answers = append(answers, answer(item))
		}
		_, _ = io.WriteString(w, `{"errors":false,"items":[`+strings.Join(answers, ",")+`]}`)
	}
}

var createAll = eachItem(func(bulkItem) string { return created })

func failed(status int, kind, reason string) string {
	return fmt.Sprintf(`{"create":{"status":%d,"error":{"type":%q,"reason":%q}}}`, status, kind, reason)
}

func TestAReplyThatCannotBeTrustedRetiresNothing(t *testing.T) {
	t.Parallel()
	text := func(status int, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		}
	}
	endless := func(status int) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			_, err := io.WriteString(w, `{"errors":false,"items":[`)
			// Far past what the client may read, and yet bounded.
			for written := 0; err == nil && written < 160<<20; written += 1 << 16 {
				_, err = w.Write(bytes.Repeat([]byte{' '}, 1<<16))
			}
			if err == nil {
				t.Error("the client read an endless reply to its end")
			}
		}
	}
	const opening = `{"errors":false,"items":[`
	for name, bad := range map[string]http.HandlerFunc{
		"empty":              text(200, ""),
		"HTML":               text(200, "<html><body>Please sign in</body></html>"),
		"no items":           text(200, `{"errors":false}`),
		"null":               text(200, `null`),
		"an item short":      text(200, opening+created+`]}`),
		"an item over":       text(200, opening+created+","+created+","+created+`]}`),
		"cut off":            text(200, opening+created+","+created),
		"text after the end": text(200, opening+created+","+created+`]}<html>`),
		"no status":          text(200, opening+created+`,{"create":{}}]}`),
		"an empty item":      text(200, opening+created+`,{}]}`),
		"a text as status":   text(200, opening+created+`,{"create":{"status":"201"}}]}`),
		"accepted":           text(202, opening+created+","+created+`]}`),
		"bad request":        text(400, `{"error":"no"}`),
		"bad gateway":        text(502, "<html>Bad Gateway</html>"),
		"endless":            endless(200),
		"endless error":      endless(500),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var isWell atomic.Bool
			var stored atomic.Int64
			server := newBulkServer(t, func(w http.ResponseWriter, items []bulkItem) {
				if !isWell.Load() {
					bad(w, nil)
					return
				}
				stored.Add(int64(len(items)))
				createAll(w, items)
			})
			r := start(t, server.Config(), oneBatchOf("2"))
			r.send("a", "b")
			harness.Await(t, "a second try, or an ACK", func() bool { return r.counter("pipeline.events.retry") > 2 || r.acked.Load() > 0 })
			require.Zero(t, r.acked.Load())

			isWell.Store(true)
			r.awaitAllACKed()
			require.EqualValues(t, 2, stored.Load())
			require.Empty(t, r.refusals())
			require.Zero(t, r.counter("output.events.active"))
		})
	}
}

func TestEachDocumentGetsItsOwnAnswer(t *testing.T) {
	t.Parallel()
	var tries atomic.Int64
	server := newBulkServer(t, func(w http.ResponseWriter, items []bulkItem) {
		if tries.Add(1) > 1 {
			createAll(w, items)
			return
		}
		eachItem(func(item bulkItem) string {
			return map[string]string{
				"new":       created,
				"duplicate": failed(409, "version_conflict_engine_exception", "exists"),
				"throttled": failed(429, "es_rejected_execution_exception", "full"),
				"unlucky":   failed(503, "unavailable_shards_exception", "away"),
				"forbidden": failed(403, "security_exception", "no"),
				"unmapped":  `{"create":{"status":400,"error":{"type":"parsing","reason":"bad field","caused_by":{"reason":"not a number"}}}}`,
				"diverted":  `{"create":{"status":201,"failure_store":"used"}}`,
			}[item.name()]
		})(w, items)
	})
	r := start(t, server.Config(), oneBatchOf("7"))
	r.send("new", "duplicate", "throttled", "unlucky", "forbidden", "unmapped", "diverted")
	r.awaitAllACKed()

	require.Equal(t, []string{"throttled unlucky"}, server.names()[1:])
	require.Equal(t, map[ledger.Ticket]string{4: "status 403 security_exception: no", 5: "status 400 parsing: bad field: not a number"}, r.refusals())
	for name, want := range map[string]int{"total": 9, "acked": 4, "duplicates": 1, "toomany": 1, "failed": 2, "dropped": 2, "failure_store": 1, "active": 0} {
		require.Equal(t, want, r.counter("output.events."+name), name)
	}
	r.awaitLog("429 Too Many Requests")
	r.requireNothingCalledDropped()
}

func TestARequestThatIsTooLargeIsHalved(t *testing.T) {
	t.Parallel()
	var wasThrottled atomic.Bool
	server := newBulkServer(t, func(w http.ResponseWriter, items []bulkItem) {
		if len(items) > 2 || slices.ContainsFunc(items, func(item bulkItem) bool { return item.name() == "huge" }) {
			w.WriteHeader(http.StatusRequestEntityTooLarge)
			return
		}
		eachItem(func(item bulkItem) string {
			if item.name() == "b" && !wasThrottled.Swap(true) {
				return failed(429, "rejected", "full")
			}
			return created
		})(w, items)
	})
	r := start(t, server.Config(), oneBatchOf("4"))
	r.send("a", "b", "huge", "c")
	r.awaitAllACKed()

	require.Equal(t, []string{"a b huge c", "a b", "b huge c", "b", "huge c", "huge", "c"}, server.names())
	require.Equal(t, map[ledger.Ticket]string{2: "status 413: the document is larger than the server takes"}, r.refusals())
	require.Equal(t, []int{3, 3, 0}, []int{r.counter("output.batches.split"), r.counter("output.events.acked"), r.counter("output.events.active")})
}

func TestOnlyADocumentsOwnFaultMakesADeadLetter(t *testing.T) {
	t.Parallel()
	for name, settings := range map[string]string{"JSON": "{}", "maps": "tags: [a]"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := newBulkServer(t, eachItem(func(item bulkItem) string {
				if item.index() == "dead" && strings.Contains(item.source.Text("message"), "hopeless") {
					return failed(403, "security_exception", "not here either")
				}
				if item.index() == "dead" {
					return created
				}
				return map[string]string{
					"unmapped":  failed(400, "parsing", "bad field"),
					"hopeless":  failed(400, "parsing", "bad field"),
					"no_stream": failed(404, "index_not_found_exception", "[require_data_stream] request flag is [true] and [x] is not a data stream"),
					"no_index":  failed(404, "index_not_found_exception", "no such index [x] and [action.auto_create_index] is [false]"),
					"no_right":  failed(403, "security_exception", "action [indices:admin/auto_create] is unauthorized"),
				}[item.name()]
			}))
			r := start(t, server.Config(), deadLetters, oneBatchOf("5"), settings)
			r.send("unmapped", "hopeless", "no_stream", "no_index", "no_right")
			r.awaitAllACKed()

			items := server.items()
			require.Len(t, items, 7)
			letter := items[5]
			require.Equal(t, []string{"dead", items[0].action.Text("create._id")}, []string{letter.index(), letter.action.Text("create._id")})
			require.Contains(t, letter.source["message"], `"name":"unmapped"`)
			require.JSONEq(t, `{"type":"parsing","reason":"bad field"}`, fmt.Sprint(letter.source["error.message"]))
			require.Equal(t, "2023-11-14T22:13:20Z", letter.source["@timestamp"])

			refusals := r.refusals()
			require.Len(t, refusals, 4)
			for ticket, reason := range map[ledger.Ticket]string{1: "not here either", 2: "not a data stream", 3: "no such index", 4: "auto_create"} {
				require.Contains(t, refusals[ticket], reason)
			}
			require.Equal(t, 1, r.counter("output.events.dead_letter"))
			r.requireNothingCalledDropped()
		})
	}
}

func TestAnOlderServerIsAllowedUnlessThatIsTurnedOff(t *testing.T) {
	t.Parallel()
	server := newBulkServer(t, createAll)
	strict := start(t, server.Config(), "output.elasticsearch.allow_older_versions: false")
	strict.send("held")
	strict.awaitLog("Elasticsearch is too old")

	usual := start(t, server.Config())
	usual.send("sent")
	usual.awaitAllACKed()
	require.Equal(t, []string{"sent"}, server.names())
}

func TestAServerWithNoLicenceGetsNothing(t *testing.T) {
	t.Parallel()
	mux := http.NewServeMux()
	mux.Handle("/", harness.BulkServer(func(_, _ []byte) int { return http.StatusCreated }))
	mux.Handle("/_license", http.NotFoundHandler())
	server := harness.NewGateway(t, mux)
	server.Up()
	r := start(t, server.Config())
	r.send("a")
	harness.Await(t, "a failure, or an ACK", func() bool { return r.logs.FilterMessageSnippet("Failed to connect").Len() > 0 || r.acked.Load() > 0 })
	require.Zero(t, r.acked.Load())
}

func TestFailoverMovesToTheOtherHost(t *testing.T) {
	t.Parallel()
	servers := []*bulkServer{newBulkServer(t, createAll), newBulkServer(t, createAll)}
	r := start(t, servers[0].Config(), fmt.Sprintf("output.elasticsearch: {hosts: [%q, %q], loadbalance: false}", servers[0].URL(), servers[1].URL()))
	for _, name := range []string{"a", "b", "c"} {
		r.send(name)
		r.awaitAllACKed()
	}
	if len(servers[0].names()) == 0 {
		slices.Reverse(servers)
	}
	servers[0].Down()
	r.send("d")
	r.awaitAllACKed()
	require.Equal(t, [][]string{{"a", "b", "c"}, {"d"}}, [][]string{servers[0].names(), servers[1].names()})
}
