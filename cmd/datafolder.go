package cmd

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/uuid/v5"
)

// libbeat keeps these in path.data, and does not start unless it can write the first two.
const (
	metaFile     = "meta.json"
	lockFile     = name + ".lock"
	keystoreFile = name + ".keystore"
)

// prepareMeta removes a meta.json that is damaged, as a power cut can leave it. libbeat then writes a new one.
// Where the disk would not take that, libbeat is given a temporary folder for it.
func (w *workarounds) prepareMeta(data string) {
	path := filepath.Join(data, metaFile)
	isComplete, damage := checkMeta(path)
	if isComplete {
		return
	}
	if damage != nil {
		_ = os.Remove(path) // if this fails, so does the test below
		w.warnings = append(w.warnings, fmt.Sprintf("%s was damaged, so the Beat has a new ID: %v", path, damage))
	}
	fault := checkWritable(data)
	if !w.isRun || !isDiskFault(fault) {
		return
	}
	spare, err := spareFolder(checkWritable, os.TempDir(), "/dev/shm")
	if err != nil {
		return
	}
	keystore, _ := filepath.Abs(filepath.Join(data, keystoreFile))
	_ = os.Symlink(keystore, filepath.Join(spare, keystoreFile)) // without it, libbeat says which secret it lacks
	w.data = data
	w.spare = spare
	setDataFlag(spare)
	w.warnings = append(w.warnings, fmt.Sprintf("%s cannot be written, so the Beat's ID lasts only for this run: %v", path, fault))
}

// checkMeta reads meta.json as libbeat does. A file that is missing or cannot be read is not damaged.
func checkMeta(path string) (isComplete bool, damage error) {
	content, err := os.ReadFile(filepath.Clean(path))
	if err != nil || len(content) == 0 {
		return false, nil //nolint:nilerr // libbeat reports it
	}
	var meta struct {
		UUID       uuid.UUID `json:"uuid"`
		FirstStart time.Time `json:"first_start"`
	}
	if err := json.NewDecoder(bytes.NewReader(content)).Decode(&meta); err != nil {
		return false, err
	}
	return meta.UUID != uuid.Nil && !meta.FirstStart.IsZero(), nil
}

func setDataFlag(folder string) {
	_ = flagSettings().SetString("path.data", -1, folder) // any text is valid
}

// isDiskFault is false for a lack of permission, which is a fault of the setup and must stop the Beat.
func isDiskFault(err error) bool { return err != nil && !errors.Is(err, os.ErrPermission) }

func checkWritable(folder string) error {
	file, err := os.CreateTemp(folder, ".launch-")
	if err != nil {
		return err
	}
	_, err = file.WriteString(metaFile)
	return errors.Join(err, file.Close(), os.Remove(file.Name()))
}

func checkLockable(folder string) error {
	file, err := os.OpenFile(filepath.Join(filepath.Clean(folder), lockFile), os.O_CREATE|os.O_RDONLY, 0o600)
	if err != nil {
		return err
	}
	return file.Close()
}

// spareFolder makes a temporary folder that passes check, in the first of the places that allows it.
func spareFolder(check func(folder string) error, places ...string) (folder string, err error) {
	for _, place := range places {
		folder, err = os.MkdirTemp(place, ".launch-")
		if err != nil {
			continue
		}
		err = check(folder)
		if err == nil {
			return folder, nil
		}
		_ = os.RemoveAll(folder)
	}
	return "", err
}
