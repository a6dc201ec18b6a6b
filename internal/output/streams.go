package output

import (
	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/idxmgmt"
	"github.com/elastic/beats/v7/libbeat/idxmgmt/lifecycle"
	"github.com/elastic/elastic-agent-libs/config"
)

// defaultStreams is libbeat's default index management, for a root command that passes on no other.
type defaultStreams struct {
	idxmgmt.Supporter
	info       beat.Info
	fields     []byte
	lifecycles lifecycle.RawConfig
}

func newDefaultStreams(b *beat.Beat, root *config.C) (*defaultStreams, error) {
	support, err := idxmgmt.DefaultSupport(b.Info, root)
	if err != nil {
		return nil, err
	}
	streams := &defaultStreams{Supporter: support, info: b.Info, fields: b.Fields}
	return streams, root.Unpack(&streams.lifecycles)
}

func (d *defaultStreams) Prepare(conn *eslegclient.Connection) error {
	if !d.Enabled() {
		return nil
	}
	handler, err := idxmgmt.NewESClientHandler(conn, d.info, d.lifecycles)
	if err != nil {
		return err
	}
	return d.Manager(handler, idxmgmt.BeatsAssets(d.fields)).Setup(idxmgmt.LoadModeEnabled, idxmgmt.LoadModeEnabled)
}

func (d *defaultStreams) RequiresDataStream(string) bool { return false }

func (d *defaultStreams) PrepareIndex(*eslegclient.Connection, string) (string, error) {
	return "", nil
}
