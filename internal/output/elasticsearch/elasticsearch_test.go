package elasticsearch

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs/elasticsearch"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// No KDC is asked: the connection is made, and never used.
func TestKerberosSettingsReachTheConnection(t *testing.T) {
	t.Parallel()
	realms := harness.WriteFile(t, filepath.Join(t.TempDir(), "krb5.conf"), "[libdefaults]\ndefault_realm = TEST\n")
	settings := elasticsearch.DefaultConfig()
	section := config.MustNewConfigFrom("kerberos: {auth_type: password, username: anna, password: secret, realm: TEST, config_path: " + realms + "}")
	require.NoError(t, section.Unpack(&settings))
	conn, err := newConnection(driver.Setup{Info: beat.Info{Beat: "statsdbeat", Logger: logp.NewNopLogger()}}, settings, "127.0.0.1")
	require.NoError(t, err)
	bounded, isBounded := conn.HTTP.(boundedReplies)
	require.True(t, isBounded)
	require.Equal(t, "*spnego.Client", fmt.Sprintf("%T", bounded.httpClient))
}
