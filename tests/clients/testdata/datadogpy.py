"""Arguments: network, address."""
import sys

from datadog.dogstatsd.base import DogStatsd

network, address = sys.argv[1:]
host, _, port = address.rpartition(":")
if network == "udp":
    transport = {"host": host.strip("[]"), "port": int(port)}
else:
    scheme = "unixstream" if network == "unix" else "unixgram"
    transport = {"socket_path": f"{scheme}://{address}", "socket_timeout": 30}

client = DogStatsd(constant_tags=["env:qa"], disable_telemetry=True, container_id="ab12", cardinality="low", **transport)
for value in (2, 4):
    client.increment("count", value)
    client.timing("timer", value)
    client.histogram("histogram", value)
    client.distribution("distribution", value)
    client.set("set", f"u{value}")
client.decrement("count")
client.gauge("gauge", 3)
client.gauge_with_timestamp("past", 7, 1700000000)
client.event("deployed", "line 1\nline 2", alert_type="error")
client.service_check("db", DogStatsd.WARNING, message="slow")
client.flush()
client.close_socket()
