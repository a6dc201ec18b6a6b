package redis

import (
	"context"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// Checks have libbeat's client log in.
func Checks(s driver.Setup) ([]*driver.Check, error) {
	return s.CheckEachHost(func(host string) (*driver.Check, error) {
		newClient, err := clientFactory(s, host)
		if err != nil {
			return nil, err
		}
		withoutPassword := host[strings.LastIndexByte(host, '@')+1:]
		return &driver.Check{Name: withoutPassword, Connect: func(ctx context.Context) error {
			client, err := newClient()
			if err != nil {
				return err
			}
			defer client.Close()
			return explain(s, client.Connect(ctx))
		}}, nil
	})
}

func explain(s driver.Setup, err error) error {
	if err != nil && driver.Mentions(err, "WRONGPASS", "NOAUTH", "NOPERM", "ERR invalid password", "ERR AUTH", "ERR Client sent AUTH") {
		return driver.Refusal(driver.WithAdvice(err, "Check output.redis.password"))
	}
	return s.ExplainConnection(err)
}
