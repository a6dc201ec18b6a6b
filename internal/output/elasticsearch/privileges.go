package elasticsearch

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// fixedIndex is where the windows' documents go. It is empty if that may depend on the document.
func fixedIndex(s driver.Setup) string {
	if s.Root.HasField("processors") || slices.ContainsFunc([]string{"indices", "pipeline", "pipelines"}, s.Config.HasField) {
		return ""
	}
	selector, err := s.Streams.BuildSelector(s.Config)
	if err != nil {
		return ""
	}
	index, _ := selector.Select(&beat.Event{Timestamp: time.Now(), Fields: mapstr.M{}}) // a field that is missing leaves it empty
	return index
}

// checkMayWrite finds a key that connects, but is for other indices. A server that does not say so in so many words passes.
func checkMayWrite(conn *eslegclient.Connection, index string) error {
	hasCredentials := conn.APIKey != "" || conn.Username != ""
	if index == "" || !hasCredentials {
		return nil
	}
	question := mapstr.M{"index": []mapstr.M{{"names": []string{index}, "privileges": []string{"create_doc"}}}}
	_, body, err := conn.Request(http.MethodPost, "/_security/user/_has_privileges", "", nil, question)
	answer := struct {
		MayWrite bool `json:"has_all_requested"`
	}{MayWrite: true}
	if err == nil {
		_ = json.Unmarshal(body, &answer)
	}
	if answer.MayWrite {
		return nil
	}
	return driver.Refusal(fmt.Errorf("the credentials may not write to %s. Give them the privileges create_doc and auto_configure on it", index))
}
