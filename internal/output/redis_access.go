package output

import (
	"context"
	"strings"
)

// redisCheck has libbeat's client log in.
func (s setup) redisCheck(host string) (*hostCheck, error) {
	newClient, err := s.redisClientFactory(host)
	if err != nil {
		return nil, err
	}
	withoutPassword := host[strings.LastIndexByte(host, '@')+1:]
	return newHostCheck(withoutPassword, func(ctx context.Context) error {
		client, err := newClient()
		if err != nil {
			return err
		}
		defer client.Close()
		return s.explainRedis(client.Connect(ctx))
	}), nil
}

func (s setup) explainRedis(err error) error {
	if err != nil && mentions(err, "WRONGPASS", "NOAUTH", "NOPERM", "ERR invalid password", "ERR AUTH", "ERR Client sent AUTH") {
		return refusalError{withAdvice(err, "Check output.redis.password")}
	}
	return s.explainConnection(err)
}
