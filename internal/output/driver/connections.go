package driver

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
)

// Backoff is an output's "backoff" section.
type Backoff struct {
	Init time.Duration `config:"init"`
	Max  time.Duration `config:"max"`
}

// Connections makes the clients of an output with "hosts": a connection for each host and worker. With loadBalance all
// are used at once. Without it only one host's are, until that host fails. libbeat's own would then use one worker alone.
//
// After an error a connection is closed, and connected again after a pause.
func (s Setup) Connections(loadBalance bool, backoff Backoff, newConnection func(host string) (outputs.NetworkClient, error)) ([]outputs.Client, error) {
	var settings outputs.HostWorkerCfg
	if err := s.Config.Unpack(&settings); err != nil {
		return nil, err
	}
	// Chance spreads a fleet over the hosts.
	chosen := new(atomic.Int64)
	chosen.Store(rand.Int64N(int64(len(settings.Hosts)))) //nolint:gosec // not a secret

	var clients []outputs.Client
	for range max(settings.NumWorkers(), 1) {
		var bare, paced []outputs.NetworkClient
		for _, host := range settings.Hosts {
			connection, err := newConnection(host)
			if err != nil {
				return nil, err
			}
			bare = append(bare, connection)
			paced = append(paced, outputs.WithBackoff(connection, backoff.Init, backoff.Max))
		}
		if loadBalance || len(paced) == 1 {
			clients = slices.Concat(clients, outputs.NetworkClients(paced))
		} else {
			clients = append(clients, &failover{bare: bare, paced: paced, chosen: chosen, own: noHost})
		}
	}
	return clients, nil
}

const noHost = -1

// failover is one worker. It has a connection for each host, and uses the host that all the workers have chosen.
type failover struct {
	// paced are the bare connections with their backoff. They can be closed only once.
	bare, paced []outputs.NetworkClient
	chosen      *atomic.Int64
	// own is the host that this worker last connected to. It belongs to the goroutine that calls Connect and Publish.
	own int64
}

// Connect follows a failure, but for the first. The first worker to fail on a host chooses another, and the rest follow it.
func (f *failover) Connect(ctx context.Context) error {
	hosts := int64(len(f.paced))
	another := (f.own + 1 + rand.Int64N(hosts-1)) % hosts //nolint:gosec // not a secret
	f.chosen.CompareAndSwap(f.own, another)
	f.own = f.chosen.Load()
	return f.paced[f.own].Connect(ctx)
}

func (f *failover) Publish(ctx context.Context, batch publisher.Batch) error {
	if f.own == f.chosen.Load() {
		return f.paced[f.own].Publish(ctx, batch)
	}
	batch.Cancelled()
	return errors.Join(errors.New("another worker failed on this host, so all move to the next"), f.bare[f.own].Close())
}

func (f *failover) Close() (err error) {
	for _, connection := range f.paced {
		err = errors.Join(err, connection.Close())
	}
	return err
}

func (f *failover) String() string {
	var names []string
	for _, connection := range f.paced {
		names = append(names, connection.String())
	}
	return "failover(" + strings.Join(names, ",") + ")"
}
