package output

import (
	"io"
	"net/http"
	"slices"
	"testing"

	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/stretchr/testify/require"
)

func TestABulkBodyIsLibbeats(t *testing.T) {
	var items []any
	for _, meta := range []eslegclient.BulkMeta{
		{Index: "a", ID: "1"}, {Index: "a", ID: "1", Pipeline: "p"}, {Index: "a"}, {Index: "a", ID: "1", DocType: "doc"},
		{Index: `a"`, ID: "1"}, {Index: "a", ID: "1\n"}, {Index: "a", ID: "\xff"}, {Index: "a", ID: "1", Pipeline: `\`},
	} {
		items = append(items,
			eslegclient.BulkCreateAction{Create: meta}, eslegclient.RawEncoding{Encoding: []byte("{}\n")},
			eslegclient.BulkIndexAction{Index: meta}, eslegclient.RawEncoding{Encoding: []byte("{}")})
	}
	items = append(items, slices.Repeat(items[:2], writeBytes/10)...)
	requests := func(body eslegclient.BodyEncoder) (sent []string) {
		send := func() {
			text, err := io.ReadAll(body.Reader())
			require.NoError(t, err)
			sent = append(sent, string(text))
		}
		require.NoError(t, body.AddRaw(items[0]))
		body.Reset()
		for _, item := range items {
			require.NoError(t, body.AddRaw(item))
		}
		require.NoError(t, body.Add(items[2], items[3]))
		require.NoError(t, body.AddRaw(items[0]))
		send()
		require.NoError(t, body.AddRaw(items[0]))
		require.NoError(t, body.Marshal(http.Header{"another": {"request"}}))
		send()
		return sent
	}
	conn := &eslegclient.Connection{Encoder: eslegclient.NewJSONEncoder(nil, false)}
	useBulkBody(conn, nil)
	require.Equal(t, requests(eslegclient.NewJSONEncoder(nil, false)), requests(conn.Encoder))

	first := conn.Encoder
	useBulkBody(conn, nil)
	require.Same(t, first, conn.Encoder, "after a reconnect")
}
