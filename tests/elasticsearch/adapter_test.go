//go:build integration

package elasticsearch

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"

	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// adapter supplies what the test distribution lacks, and passes all else on:
// the root page, the ILM API and its index setting, the histogram type, the data stream API
// (data streams themselves are real), and API keys (their privileges are real).
type adapter struct {
	server   *server
	next     http.Handler
	policies sync.Map
}

var apiKey = base64.StdEncoding.EncodeToString([]byte("id:secret"))

func adapt(s *server, next http.Handler) http.Handler {
	a := &adapter{server: s, next: next}
	mux := http.NewServeMux()
	mux.Handle("/", next)
	mux.HandleFunc("GET /{$}", a.getRoot)
	mux.HandleFunc("GET /_ilm/policy/{name}", a.getPolicy)
	mux.HandleFunc("PUT /_ilm/policy/{name}", a.putPolicy)
	mux.HandleFunc("PUT /_index_template/{name}", a.putTemplate)
	mux.HandleFunc("GET /_data_stream/{name}", a.getDataStream)
	mux.HandleFunc("PUT /_data_stream/{name}", a.putDataStream)
	mux.HandleFunc("POST /_security/api_key", a.createKey)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "ApiKey "+apiKey {
			r.SetBasicAuth(keyUser, password)
		}
		mux.ServeHTTP(w, r)
	})
}

// getRoot asks the server for its version with the caller's credentials. That takes the same "monitor" privilege.
func (a *adapter) getRoot(w http.ResponseWriter, r *http.Request) {
	answer := httptest.NewRecorder()
	r.URL.Path, r.URL.RawQuery = "/_cluster/stats", "filter_path=cluster_uuid,nodes.versions"
	r.Header.Del("Accept-Encoding")
	a.next.ServeHTTP(answer, r)
	var stats struct {
		UUID  string `json:"cluster_uuid"`
		Nodes struct{ Versions []string }
	}
	if json.Unmarshal(answer.Body.Bytes(), &stats) != nil || len(stats.Nodes.Versions) == 0 {
		http.Error(w, answer.Body.String(), max(answer.Code, http.StatusBadRequest))
		return
	}
	_, _ = fmt.Fprintf(w, `{"cluster_uuid": %q, "version": {"number": %q, "build_flavor": "default"}}`, stats.UUID, stats.Nodes.Versions[0])
}

func (a *adapter) getPolicy(w http.ResponseWriter, r *http.Request) {
	policy, found := a.policies.Load(r.PathValue("name"))
	if !found {
		http.Error(w, "{}", http.StatusNotFound)
		return
	}
	_, _ = fmt.Fprintf(w, `{%q: %s}`, r.PathValue("name"), policy)
}

func (a *adapter) putPolicy(_ http.ResponseWriter, r *http.Request) {
	body, _ := harness.ReadBody(r)
	a.policies.Store(r.PathValue("name"), body)
}

func (a *adapter) putTemplate(w http.ResponseWriter, r *http.Request) {
	body, _ := harness.ReadBody(r)
	var template mapstr.M
	const histogram = "template.mappings.properties.statsd.properties.histogram"
	if json.Unmarshal(body, &template) != nil || harness.Document(template).Text(histogram+".type") != "histogram" ||
		template.Delete("template.settings.index.lifecycle") != nil {
		http.Error(w, "the template lacks the histogram or the lifecycle", http.StatusBadRequest)
		return
	}
	_, _ = template.Put(histogram, mapstr.M{"type": "object", "enabled": false})
	body = []byte(template.String())
	r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
	r.Header.Del("Content-Encoding")
	a.next.ServeHTTP(w, r)
}

func (a *adapter) getDataStream(w http.ResponseWriter, r *http.Request) {
	if _, found := request(a.server.url, "GET", "/_resolve/index/"+r.PathValue("name"), ""); len(items(found, "data_streams")) == 0 {
		http.Error(w, "{}", http.StatusNotFound)
	}
}

// putDataStream has the server create it from the template, for a document that it then refuses.
func (a *adapter) putDataStream(w http.ResponseWriter, r *http.Request) {
	request(a.server.url, "POST", "/"+r.PathValue("name")+"/_doc", "{}")
	a.getDataStream(w, r)
}

// createKey gives the key's one role to a user in the file realm.
func (a *adapter) createKey(w http.ResponseWriter, r *http.Request) {
	var key struct {
		Roles map[string]mapstr.M `json:"role_descriptors"`
	}
	if err := json.NewDecoder(r.Body).Decode(&key); err != nil || len(key.Roles) != 1 {
		http.Error(w, "a key needs one role", http.StatusBadRequest)
		return
	}
	for _, role := range key.Roles {
		_ = os.WriteFile(filepath.Join(a.server.home, "config", "roles.yml"), []byte(keyUser+":\n  "+role.String()+"\n"), 0o644)
	}
	_, _ = io.WriteString(w, `{"id": "id", "api_key": "secret"}`)
}
