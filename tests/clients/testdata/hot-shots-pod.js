// Argument: host:port.
const StatsD = require("hot-shots");

const [host, port] = process.argv[2].split(":");
const client = new StatsD({ host, port: Number(port), maxBufferSize: 1024, includeDatadogTelemetry: false, errorHandler: (error) => { throw error; } });
for (const value of [2, 4]) client.increment("commandes.créées", value, { ville: "Besançon 🙂" });
client.event("Déploiement 🚀", "échec 💥\n\tat main (a.js:1)", { alert_type: "error" });
client.check("base", client.CHECKS.WARNING, { message: "trop lente ⏳" });
client.close((error) => { if (error) throw error; });
