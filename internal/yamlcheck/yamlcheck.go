// Package yamlcheck reads YAML that people have written, and names the line and the fix of what is wrong with it.
// It passes every file that means what it seems to, and that keeps within the limits in limits.go.
//
// A Beat's config is parsed twice. The first time gives an [Outline], which has what libbeat's reader forgets:
// the line of each key, and how its value was spelt. One walk (walk.go) builds it and makes every check.
// Only a config that has passed goes to libbeat's reader, whose older YAML decides what each value means.
//
// The package has no state and no locks.
package yamlcheck

import (
	"fmt"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
)

// File is a file that has been read.
type File struct {
	Path    string
	Content []byte
}

// Place is where something was written. File is "-E" for a flag, and Line is 0 if it is not known.
type Place struct {
	File string
	Line int
}

// Diagnostic is an error or a warning. Its text gives the cause and the fix.
type Diagnostic struct {
	Place
	Text string
	// Cause is the error that the text came from, or nil.
	Cause error
}

func (p Place) diagnose(text string) Diagnostic { return Diagnostic{Place: p, Text: text} }

// Error has the form "file: line 3: cause; fix", as far as the place is known.
func (d Diagnostic) Error() string {
	switch {
	case d.File == "":
		return d.Text
	case d.Line == 0:
		return d.File + ": " + d.Text
	default:
		return fmt.Sprintf("%s: line %d: %s", d.File, d.Line, d.Text)
	}
}

func (d Diagnostic) Unwrap() error { return d.Cause }

// Check is for a file that is not a Beat's config, such as a mapping file. It checks the text and the limits,
// and leaves other faults to the file's own reader. The error is a [Diagnostic].
func Check(path string, content []byte) error {
	w := walker{outline: NewOutline(), path: path}
	return w.walkFile(content)
}

// ReadBeatConfig checks a Beat's files and its arguments of -E, and merges the files as libbeat does.
// The flags are only outlined, since libbeat applies them itself.
func ReadBeatConfig(files []File, flags []string) (*agentconfig.C, *Outline, error) {
	outline := NewOutline()
	walkers := make([]walker, len(files))
	for i, file := range files {
		walkers[i] = walker{outline: outline, path: file.Path, isBeatConfig: true}
		if err := walkers[i].walkFile(file.Content); err != nil {
			return nil, nil, err
		}
	}
	if err := outline.AddFlags(flags...); err != nil {
		return nil, nil, err
	}
	merged := agentconfig.NewConfig()
	for i, file := range files {
		settings, err := parseAsLibbeat(file)
		if err == nil {
			err = merged.Merge(settings)
		}
		if err != nil {
			return nil, nil, walkers[i].whyUnreadable(err)
		}
	}
	return merged, outline, outline.checkShapes()
}
