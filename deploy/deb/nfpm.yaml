# Paths are relative to the root of the checkout. tools/release sets the variables.
name: statsdbeat
version: ${VERSION}
arch: ${ARCH}
maintainer: The statsdbeat maintainers
description: A StatsD server that publishes to Elasticsearch and Logstash
homepage: https://github.com/statsdbeat/statsdbeat
license: Apache-2.0
section: net
depends: [passwd]
recommends: [ca-certificates]
umask: 0o022
contents:
  - {src: "${BINARY}", dst: /usr/bin/statsdbeat, expand: true, file_info: {mode: 0o755}}
  - {src: statsdbeat.yml, dst: /etc/statsdbeat/statsdbeat.yml, type: config|noreplace, file_info: {mode: 0o640}}
  - {src: statsdbeat.reference.yml, dst: /usr/share/doc/statsdbeat/statsdbeat.reference.yml}
  - {src: README.md, dst: /usr/share/doc/statsdbeat/README.md}
  - {src: LICENSE, dst: /usr/share/doc/statsdbeat/copyright}
  - {src: deploy/deb/statsdbeat.service, dst: /lib/systemd/system/statsdbeat.service}
  - {src: deploy/deb/statsdbeat.socket, dst: /lib/systemd/system/statsdbeat.socket}
scripts:
  postinstall: deploy/deb/postinstall.sh
  preremove: deploy/deb/preremove.sh
