// Arguments: network, address.
const StatsD = require("hot-shots");

const [network, address] = process.argv.slice(2);
const colon = address.lastIndexOf(":");
const host = address.slice(0, colon).replace(/[[\]]/g, "");
const transport = network === "unixgram"
  ? { protocol: "uds", path: address }
  : { protocol: network, host, port: Number(address.slice(colon + 1)), udpSocketOptions: { type: host.includes(":") ? "udp6" : "udp4" } };

const errorHandler = (error) => { throw error; };
const client = new StatsD({ ...transport, globalTags: { env: "qa" }, maxBufferSize: 1024, errorHandler });
for (const value of [2, 4]) {
  client.increment("count", value);
  client.timing("timer", value);
  client.histogram("histogram", value);
  client.distribution("distribution", value);
  client.set("set", `u${value}`);
}
client.decrement("count");
client.gauge("gauge", 5);
client.gaugeDelta("gauge", -2);
client.event("deployed", "line 1\nline 2", { alert_type: "error" });
client.check("db", client.CHECKS.WARNING, { message: "slow" });

// close() does not wait for a TCP connection that is still being made.
const close = () => client.close((error) => { if (error) throw error; });
if (network === "tcp" && client.socket.socket?.connecting) client.socket.socket.once("connect", close);
else close();
