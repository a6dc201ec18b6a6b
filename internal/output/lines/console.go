package lines

import (
	"io"
	"math"
	"os"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/codec"
	"github.com/elastic/beats/v7/libbeat/outputs/codec/json"
	"github.com/elastic/beats/v7/libbeat/outputs/console"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// NewConsole writes to standard output.
func NewConsole(s driver.Setup) (outputs.Group, error) {
	var settings console.Config
	if err := s.Config.Unpack(&settings); err != nil {
		return outputs.Group{}, err
	}
	to := destination{WriteCloser: leftOpen{os.Stdout}, maxWrite: math.MaxInt}
	to.codec = json.New(s.Info.Version, json.Config{Pretty: settings.Pretty})
	if settings.Codec.Namespace.IsSet() {
		var err error
		to.codec, err = codec.CreateEncoder(s.Info, settings.Codec)
		if err != nil {
			return outputs.Group{}, err
		}
	}
	return newLineOutput(s, to)
}

// leftOpen is a writer that is not ours to close.
type leftOpen struct{ io.Writer }

func (leftOpen) Close() error { return nil }
