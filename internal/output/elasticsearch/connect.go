package elasticsearch

import (
	"fmt"
	"sync"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/licenser"
	"github.com/elastic/beats/v7/libbeat/outputs/elasticsearch"
	"github.com/elastic/elastic-agent-libs/monitoring"
	"github.com/elastic/elastic-agent-libs/version"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// serverChecks are what a connection goes through before it takes documents.
type serverChecks struct {
	info        beat.Info
	streams     driver.Streams
	allowsOlder bool
	// clusterUUID is where Stack Monitoring learns which cluster the Beat writes to.
	clusterUUID *monitoring.String
	// oneAtATime keeps several workers from loading the same template at once.
	oneAtATime sync.Mutex
}

func newServerChecks(s driver.Setup, allowsOlder bool) *serverChecks {
	clusterUUID := monitoring.NewString(s.State.GetOrCreateRegistry("outputs.elasticsearch"), "cluster_uuid")
	return &serverChecks{info: s.Info, streams: s.Streams, allowsOlder: allowsOlder, clusterUUID: clusterUUID}
}

func (c *serverChecks) run(conn *eslegclient.Connection) error {
	c.oneAtATime.Lock()
	defer c.oneAtATime.Unlock()
	if err := c.checkServer(conn); err != nil {
		return err
	}
	return c.streams.Prepare(conn)
}

// checkServer changes nothing on the server.
func (c *serverChecks) checkServer(conn *eslegclient.Connection) error {
	described, err := describeCluster(conn)
	if err != nil {
		return fmt.Errorf("cannot ask for the cluster's UUID: %w", err)
	}
	if described.isOpenSearch() {
		return driver.Refusal(errOpenSearch)
	}
	if err := licenser.FetchAndVerify(conn, c.info.Logger.Named("elasticsearch")); err != nil {
		return err
	}
	c.clusterUUID.Set(described.UUID)
	return c.checkVersion(conn)
}

// checkVersion passes any serverless project, whose version number means nothing.
func (c *serverChecks) checkVersion(conn *eslegclient.Connection) error {
	if c.allowsOlder || conn.IsServerless() {
		return nil
	}
	own, err := version.New(c.info.Version)
	if err != nil {
		return err
	}
	server := conn.GetVersion()
	if server.LessThanMajorMinor(own) {
		return fmt.Errorf("%w: the server is %s, and the Beat %s", elasticsearch.ErrTooOld, server.String(), c.info.Version)
	}
	return nil
}
