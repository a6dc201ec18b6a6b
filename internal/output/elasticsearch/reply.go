package elasticsearch

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

const (
	// maxReplyBytes keeps a reply that never ends from filling the memory.
	maxReplyBytes = 8 << 20
	// maxErrorBytes is as much of an error page as is read, and logged.
	maxErrorBytes = 16 << 10
	// excerptBytes is as much of a reply that cannot be read as is logged.
	excerptBytes = 200
)

// httpClient is what a connection sends its requests with.
type httpClient interface {
	Do(request *http.Request) (*http.Response, error)
	CloseIdleConnections()
}

// boundedReplies limits each reply, which the connection reads whole.
type boundedReplies struct{ httpClient }

func (c boundedReplies) Do(request *http.Request) (*http.Response, error) {
	response, err := c.httpClient.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode < http.StatusMultipleChoices {
		response.Body = http.MaxBytesReader(nil, response.Body, maxReplyBytes)
		return response, nil
	}
	// An error page is cut short with no error of its own, which would hide the status.
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.LimitReader(response.Body, maxErrorBytes), response.Body}
	return response, nil
}

// itemAnswer is what the server says of one document.
type itemAnswer struct {
	Status int `json:"status"`
	// Error is a JSON object, or empty.
	Error json.RawMessage `json:"error"`
	// FailureStore is "used" for a document that went there.
	FailureStore string `json:"failure_store"`
}

// isAllCreated recognises the usual reply, byte for byte, at a fraction of the cost of decoding it.
func isAllCreated(reply []byte, count int) bool {
	rest, found := bytes.CutPrefix(reply, []byte(`{"errors":false,"items":[`))
	if !found {
		rest, found = bytes.CutPrefix(reply, []byte(`{"items":[`))
	}
	for i := 1; found && i < count; i++ {
		rest, found = bytes.CutPrefix(rest, []byte(`{"create":{"status":201}},`))
	}
	return found && string(rest) == `{"create":{"status":201}}]}`
}

// readAnswers returns one answer for each document, or none. Answers are matched to
// documents only by their place, so a reply with one missing says nothing sure of any.
func readAnswers(reply []byte, count int) ([]itemAnswer, error) {
	var decoded struct {
		// Each item has one member, named for the operation.
		Items []map[string]itemAnswer `json:"items"`
	}
	if err := json.Unmarshal(reply, &decoded); err != nil {
		return nil, fmt.Errorf("it is not a bulk reply (%w): %q", err, reply[:min(len(reply), excerptBytes)])
	}
	if len(decoded.Items) != count {
		return nil, fmt.Errorf("it has %d items for %d documents", len(decoded.Items), count)
	}
	answers := make([]itemAnswer, count)
	for i, item := range decoded.Items {
		for _, answer := range item {
			answers[i] = answer
		}
		if len(item) != 1 || answers[i].Status < http.StatusOK {
			return nil, fmt.Errorf("its item %d has no status", i+1)
		}
	}
	return answers, nil
}

// serverError is an item's error, with the chain of its causes.
type serverError struct {
	Type     string       `json:"type"`
	Reason   string       `json:"reason"`
	CausedBy *serverError `json:"caused_by"`
}

// reason is the status, the error and each cause that adds something.
func (a itemAnswer) reason() string {
	var top serverError
	if json.Unmarshal(a.Error, &top) != nil || top.Reason == "" {
		return strings.TrimSpace(fmt.Sprintf("status %d %s", a.Status, a.Error))
	}
	reason := fmt.Sprintf("status %d %s: %s", a.Status, top.Type, top.Reason)
	for cause := top.CausedBy; cause != nil; cause = cause.CausedBy {
		if !strings.Contains(reason, cause.Reason) {
			reason += ": " + cause.Reason
		}
	}
	return reason
}

// lacksDataStream reports a refusal under require_data_stream: the template is gone, or a plain index has the name.
func (a itemAnswer) lacksDataStream() bool {
	return a.Status == http.StatusNotFound && bytes.Contains(a.Error, []byte(" a data stream"))
}

// lacksTarget reports that the stream or index is missing and could not be created, which is no fault of the document.
func (a itemAnswer) lacksTarget() bool {
	switch a.Status {
	case http.StatusNotFound:
		return a.lacksDataStream() || bytes.Contains(a.Error, []byte("index_not_found_exception"))
	case http.StatusForbidden:
		return bytes.Contains(a.Error, []byte("[indices:admin/auto_create]"))
	default:
		return false
	}
}
