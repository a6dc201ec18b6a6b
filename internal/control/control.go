// Package control is the socket on which commands talk to a running Beat. It needs no setting.
//
// # Addresses
//
// One [Server] answers at up to four addresses. All but the first are abstract sockets, which only Linux has.
//
//   - control.sock in path.data means the Beat that serves. In a handover the successor puts its own file there.
//   - A name made from path.data takes that file's place where the disk is full or read-only.
//   - A name made from the config files is for a Beat whose path.data is written in them.
//     A command finds it there after an edit has broken the files.
//   - A name made from the mount namespace and POD_UID means a container's own Beat, also while it waits or stands by.
//     In a rollout two pods share path.data and the host's network, so nothing else tells them apart.
//     Outside a container, a Beat with handover on takes a name of that kind too. It serves only a probe with no flags that finds no other Beat.
//
// # Talk
//
// A connection carries one request and its response, each a line of JSON. A new kind of request is a new field of
// both types, and a stream is more responses on the same connection. A Beat refuses a request that it does not know.
//
// # Users
//
// A Beat answers its own user. Root may probe it too, and no more: flags can hold secrets, and a command that took
// another user's flags would read and write wherever that user liked. Both ends check, since anyone can take an
// abstract name. Where the system does not say who the peer is, only probes are answered, and the file's mode guards them.
//
// # Locks
//
// There are none. One goroutine of a Server owns its addresses, and each connection has its own.
package control

import (
	"encoding/json"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/socketfile"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// Start says how a Beat was started. Its paths are absolute.
type Start struct {
	// Program is the first word of the command line, and Folder is the working folder.
	Program string `json:"program"`
	Folder  string `json:"folder"`
	// Flags are those that change the config or its paths, each as --name=value.
	Flags       []string `json:"flags"`
	ConfigFiles []string `json:"config_files"`
	// Data is path.data.
	Data string `json:"data"`
}

// Backlog is what a Beat has yet to deliver. It is all that "spool list" can show while the Beat holds the spool.
type Backlog struct {
	// Spool is the file's path.
	Spool string `json:"spool"`
	// Pending includes the batches that are only in memory.
	Pending   spool.Totals `json:"pending"`
	SetAside  spool.Totals `json:"set_aside"`
	FileBytes int64        `json:"file_bytes"`
}

// request has one field set.
type request struct {
	// Probe is a question, such as "ready".
	Probe   string `json:"probe,omitempty"`
	Start   bool   `json:"start,omitempty"`
	Backlog bool   `json:"backlog,omitempty"`
	// Release comes from the Beat that serves now, which needs the addresses of path.data.
	Release bool `json:"release,omitempty"`
}

type response struct {
	// Error is a refusal, or why a probe fails.
	Error   string   `json:"error,omitempty"`
	Start   *Start   `json:"start,omitempty"`
	Backlog *Backlog `json:"backlog,omitempty"`
}

const (
	fileName = "control.sock"
	network  = "unix"

	maxRequestBytes = 64 << 10
	// maxResponseBytes is well above the longest command line.
	maxResponseBytes = 16 << 20
	// transferWait is how long a line may take to be written, or a request to come.
	transferWait = 2 * time.Second
)

func fileAddress(data string) string { return filepath.Join(data, fileName) }

func disklessAddress(data string) string {
	return socketfile.AbstractName("control", socketfile.Identify(fileAddress(data)))
}

func configAddress(files []string) string {
	identities := make([]string, len(files))
	for i, file := range files {
		// Not by the file itself, which may be a link that an update points elsewhere.
		identities[i] = socketfile.Identify(file + ".name")
	}
	return socketfile.AbstractName("config", strings.Join(identities, "\x00"))
}

func containerAddress() string { return socketfile.AbstractName("container", container()) }
func hostAddress() string      { return socketfile.AbstractName("host", container()) }

func container() string {
	mounts, _ := os.Readlink("/proc/self/ns/mnt") // if this fails, the pod's UID is enough
	return mounts + os.Getenv("POD_UID")
}

func send[Message request | response](conn *net.UnixConn, message Message) error {
	_ = conn.SetWriteDeadline(time.Now().Add(transferWait))
	return json.NewEncoder(conn).Encode(message)
}

func receive[Message request | response](conn *net.UnixConn, wait time.Duration, maxBytes int64) (message Message, err error) {
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	err = json.NewDecoder(io.LimitReader(conn, maxBytes)).Decode(&message)
	return message, err
}
