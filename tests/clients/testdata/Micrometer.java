import io.micrometer.core.instrument.Clock;
import io.micrometer.statsd.StatsdConfig;
import io.micrometer.statsd.StatsdMeterRegistry;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;

/** Arguments: network, address, flavor. Sends at the first line of input, and exits at its end. */
public class Micrometer {
    public static void main(String[] args) throws Exception {
        boolean unix = args[0].equals("unixgram");
        int colon = args[1].lastIndexOf(':');
        Map<String, String> settings = Map.of(
            "statsd.protocol", unix ? "UDS_DATAGRAM" : args[0].toUpperCase(),
            "statsd.host", unix ? args[1] : args[1].substring(0, colon).replaceAll("[\\[\\]]", ""),
            "statsd.port", unix ? "0" : args[1].substring(colon + 1),
            "statsd.flavor", args[2],
            "statsd.pollingFrequency", "50ms");
        StatsdConfig config = settings::get;
        StatsdMeterRegistry registry = new StatsdMeterRegistry(config, Clock.SYSTEM);
        registry.config().commonTags("env", "qa");

        // The registry drops samples until it has connected; the polled gauge shows when it has.
        AtomicInteger level = registry.gauge("gauge", new AtomicInteger(3));
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
        input.readLine();
        for (int value : new int[] {2, 4}) {
            registry.counter("count", "uri", "/{kind:new|Top}/x|y").increment(value);
            registry.timer("timer").record(Duration.ofMillis(value));
            registry.summary("histogram").record(value);
        }
        input.readLine();
        registry.close();
        System.exit(level.get() == 3 ? 0 : 1);
    }
}
