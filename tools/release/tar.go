package main

import (
	"archive/tar"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// entry is a file or, with a final slash in its path, a folder. It has content or a source.
type entry struct {
	path    string
	mode    int64
	owner   int
	source  string
	content []byte
}

// writeTar sets modes, owners and times itself, so that the result does not depend on the checkout's.
func writeTar(out io.Writer, entries []entry) error {
	archive := tar.NewWriter(out)
	for _, e := range entries {
		var err error
		if e.source != "" {
			if e.content, err = os.ReadFile(filepath.Clean(e.source)); err != nil {
				return err
			}
		}
		header := &tar.Header{Name: e.path, Mode: e.mode, Uid: e.owner, Gid: e.owner, Size: int64(len(e.content)), ModTime: time.Unix(0, 0)}
		if strings.HasSuffix(e.path, "/") {
			header.Typeflag = tar.TypeDir
		}
		headerErr := archive.WriteHeader(header)
		if _, err = archive.Write(e.content); err != nil || headerErr != nil {
			return errors.Join(headerErr, err)
		}
	}
	return archive.Close()
}
