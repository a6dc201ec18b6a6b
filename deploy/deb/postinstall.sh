#!/bin/sh
set -e
[ "$1" = configure ] || exit 0

getent passwd statsdbeat >/dev/null ||
  useradd --system --user-group --home-dir /var/lib/statsdbeat --shell /usr/sbin/nologin statsdbeat
# The config may hold credentials, so only root and the Beat can read it.
chgrp statsdbeat /etc/statsdbeat/statsdbeat.yml
install -d -o statsdbeat -g statsdbeat -m 750 /var/lib/statsdbeat

# The socket unit follows statsdbeat.listen. A config that cannot be read leaves the drop-in as it is.
dropin=/etc/systemd/system/statsdbeat.socket.d/listen.conf
changed=
if listen=$(runuser -u statsdbeat -- statsdbeat --path.config=/etc/statsdbeat --path.home=/var/lib/statsdbeat export socket-unit) &&
  [ "$listen" != "$(cat "$dropin" 2>/dev/null)" ]; then
  mkdir -p "${dropin%/*}"
  printf '%s\n' "$listen" >"$dropin"
  changed=yes
fi

[ -d /run/systemd/system ] || exit 0
systemctl daemon-reload
if systemctl --quiet is-enabled statsdbeat.service; then
  systemctl --quiet enable statsdbeat.socket
fi
if [ -z "$changed" ] && systemctl --quiet is-active statsdbeat.socket; then
  systemctl try-restart statsdbeat.service
elif systemctl --quiet is-active statsdbeat.service; then
  # The Beat must let go of the addresses before systemd can bind them.
  systemctl stop statsdbeat.socket statsdbeat.service
  systemctl start statsdbeat.service
else
  systemctl try-restart statsdbeat.socket
fi
