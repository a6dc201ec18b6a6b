"""Arguments: network, address."""
import sys

import statsd

network, address = sys.argv[1:]
host, _, port = address.rpartition(":")
if network == "unix":
    client = statsd.UnixSocketStatsClient(address)
else:
    kind = statsd.StatsClient if network == "udp" else statsd.TCPStatsClient
    client = kind(host.strip("[]"), int(port), ipv6=host.startswith("["))

with client.pipeline() as pipeline:
    for value in (2, 4):
        pipeline.incr("count", value)
        pipeline.timing("timer", value)
        pipeline.set("set", f"u{value}")
client.decr("count")
client.gauge("gauge", 9)
client.gauge("gauge", -1)  # sent as 0, then a change
client.gauge("gauge", 4, delta=True)
client.close()
