#!/bin/sh
set -e
# /var/lib/statsdbeat stays, also on a purge: its spool may hold undelivered metrics.
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
  systemctl disable --now statsdbeat.service
fi
