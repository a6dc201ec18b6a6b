#!/bin/sh
set -e
[ "$1" = configure ] || exit 0

getent passwd statsdbeat >/dev/null ||
  useradd --system --user-group --home-dir /var/lib/statsdbeat --shell /usr/sbin/nologin statsdbeat
# The config may hold credentials, so only root and the Beat can read it.
chgrp statsdbeat /etc/statsdbeat/statsdbeat.yml
install -d -o statsdbeat -g statsdbeat -m 750 /var/lib/statsdbeat

if [ -d /run/systemd/system ]; then
  systemctl daemon-reload
  systemctl try-restart statsdbeat.service
fi
