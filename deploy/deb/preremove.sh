#!/bin/sh
set -e
# /var/lib/statsdbeat stays, also on a purge: its spool may hold undelivered metrics.
[ "$1" = remove ] || exit 0
if [ -d /run/systemd/system ]; then
  systemctl disable --now statsdbeat.socket statsdbeat.service
fi
rm -f /etc/systemd/system/statsdbeat.socket.d/listen.conf
