# Runs as a unit in a machine with a network of its own.
set -euo pipefail
trap 'echo "failed at line $LINENO"; journalctl -u statsdbeat.service -u statsdbeat.socket -o cat -n 25 | cut -c1-400' ERR
set -E

await() { for _ in $(seq 1200); do "$@" && return; sleep 0.05; done; false; }
logged() { journalctl -o cat "_SYSTEMD_INVOCATION_ID=$(systemctl show --value -p InvocationID statsdbeat)" | grep -c "$1" >/dev/null; }
total() { cat /var/lib/statsdbeat/out/* | grep "\"name\":\"$1\"" | grep -o '"value":[0-9]*' | awk -F: '{sum += $2} END {print sum + 0}'; }
total_is() { [ "$(total "$1")" = "$2" ]; }
configure() { printf '%s\n' "statsdbeat: {period: 200ms, shutdown_timeout: 1s, listen: [$1]}" "$2" >/etc/statsdbeat/statsdbeat.yml; }
to_file='output.file.path: /var/lib/statsdbeat/out'

# Version 0.1.0 has an address of the user's own, and a backlog.
dpkg -i /test/old.deb
configure udp://127.0.0.1:9125 'output.logstash.hosts: [127.0.0.1:9]'
systemctl enable --now statsdbeat
await logged 'Listening on'
echo 'backlog:7|c' >/dev/udp/127.0.0.1/9125
configure udp://127.0.0.1:9125 "$to_file"
dpkg --force-confold -i /test/new.deb
await logged 'Version: 0.4.0'
await logged 'granted udp://127.0.0.1:9125 a receive buffer'
await total_is backlog 7
systemctl --quiet is-enabled statsdbeat.socket
systemctl --quiet is-active statsdbeat.socket
if logged 'systemd \(holds\|does not hold\)'; then false; fi
[[ $(systemctl show --value -p After statsdbeat) == *network-online.target* ]]
echo 'done: upgraded'

# Lines are sent all through restarts and a reinstall, and while the Beat is stopped.
(exec 3>/dev/udp/127.0.0.1/9125; sent=0
  until [ -e /test/stop ]; do echo 'n:1|c' >&3; sent=$((sent + 1)); sleep 0.002; done; echo $sent >/test/sent) &
for _ in 1 2 3; do
  systemctl restart statsdbeat
  await logged 'Listening on'
done
dpkg --force-confold -i /test/new.deb
await logged 'Listening on'
systemctl stop statsdbeat.service
await logged 'Listening on'
touch /test/stop
wait
await total_is n "$(cat /test/sent)"

# More quick failures than systemd allows by default.
configure udp://127.0.0.1:9125 'statsdbeat.perod: 1s'
systemctl restart statsdbeat
has_failed_often() { [ "$(systemctl show --value -p NRestarts statsdbeat)" -gt 6 ]; }
echo 'patient:3|c' >/dev/udp/127.0.0.1/9125
await has_failed_often
configure udp://127.0.0.1:9125 "$to_file"
await total_is patient 3

# A reload takes new rules in the same process.
process=$(systemctl show --value -p MainPID statsdbeat)
configure udp://127.0.0.1:9125 "$to_file"$'\nstatsdbeat.rules: [{match: before, name: after}]'
systemctl reload statsdbeat
await logged 'Reloaded the rules'
echo 'before:2|c' >/dev/udp/127.0.0.1/9125
await total_is after 2
[ "$(systemctl show --value -p MainPID statsdbeat)" = "$process" ]
echo "done: restarted"

# A changed listen works at once, and systemd holds it once the package is configured again.
configure 'udp://0.0.0.0:9125, tcp://localhost:9126, unixgram:///run/statsdbeat/statsd.sock' "$to_file"
systemctl restart statsdbeat
await logged 'Listening on'
logged 'systemd does not hold tcp://localhost:9126.*dpkg-reconfigure statsdbeat'
for round in 1 2; do
  echo 'moved:1|c' >/dev/udp/127.0.0.1/9125
  echo 'moved:1|c' >/dev/udp/127.0.0.2/9125
  echo 'moved:1|c' >/dev/tcp/127.0.0.1/9126
  await total_is moved $((3 * round))
  dpkg-reconfigure statsdbeat
  await logged 'Listening on'
  if logged 'systemd \(holds\|does not hold\)'; then false; fi
  [ "$(stat -c %a /run/statsdbeat/statsd.sock)" = 622 ]
done
echo 'done: reconfigured'

dpkg -r statsdbeat
if systemctl --quiet is-active statsdbeat.socket statsdbeat.service; then false; fi

# A first installation, with the shipped config.
dpkg --purge statsdbeat
dpkg -i /test/new.deb
systemctl enable --now statsdbeat
await logged 'Listening on \[udp://127.0.0.1:8125 udp://\[::1\]:8125\]'
if logged 'systemd \(holds\|does not hold\)'; then false; fi
dpkg -r statsdbeat
echo 'done: removed'
