package lines

import (
	"cmp"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/codec"
	"github.com/elastic/beats/v7/libbeat/outputs/fileout"
	"github.com/elastic/elastic-agent-libs/file"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// fileSettings are those of "output.file", which libbeat does not export.
type fileSettings struct {
	Path            *fileout.PathFormatString `config:"path"`
	Filename        string                    `config:"filename"`
	RotateEveryKB   uint                      `config:"rotate_every_kb"`
	NumberOfFiles   uint                      `config:"number_of_files"`
	Codec           codec.Config              `config:"codec"`
	Permissions     uint32                    `config:"permissions"`
	RotateOnStartup bool                      `config:"rotate_on_startup"`
}

// NewFile writes to files, which libbeat's rotator keeps.
func NewFile(s driver.Setup) (outputs.Group, error) {
	settings := fileSettings{Path: &fileout.PathFormatString{}, RotateEveryKB: 10 << 10, NumberOfFiles: 7, Permissions: 0o600, RotateOnStartup: true}
	if err := s.Config.Unpack(&settings); err != nil {
		return outputs.Group{}, err
	}
	folder, err := settings.Path.Run(time.Now().UTC())
	if err != nil {
		return outputs.Group{}, err
	}
	encoder, err := codec.CreateEncoder(s.Info, settings.Codec)
	if err != nil {
		return outputs.Group{}, err
	}
	maxBytes := settings.RotateEveryKB << 10
	rotator, err := file.NewFileRotator(
		filepath.Join(folder, cmp.Or(settings.Filename, s.Info.Beat)),
		file.MaxSizeBytes(maxBytes),
		file.MaxBackups(settings.NumberOfFiles),
		file.Permissions(os.FileMode(settings.Permissions)),
		file.RotateOnStartup(settings.RotateOnStartup),
		file.WithLogger(s.Info.Logger.Named("output")),
	)
	if err != nil {
		return outputs.Group{}, err
	}
	return newLineOutput(s, destination{WriteCloser: rotator, codec: encoder, maxWrite: int(min(maxBytes, math.MaxInt32))})
}
