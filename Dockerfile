# The same layout as "go tool mage image", for those who prefer docker build.
# Go cross-compiles, so "--platform linux/amd64,linux/arm64" needs no emulator.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
# go.mod needs Go 1.26.6 or later. Where the image is older, as a cached one may be, Go fetches that version.
ENV GOTOOLCHAIN=auto
ARG TARGETARCH
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags "-s -w" -o /statsdbeat . && mkdir /state \
 && install -D -m 644 deploy/image/statsdbeat.yml /config/statsdbeat.yml

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /statsdbeat /usr/bin/statsdbeat
COPY --from=build --chown=65532:65532 /state /var/lib/statsdbeat
COPY --from=build /config /etc/statsdbeat
# libbeat does not start without it.
COPY deploy/image/os-release /etc/os-release
USER 65532:65532
EXPOSE 8125/udp
ENTRYPOINT ["/usr/bin/statsdbeat", "--environment=container", "--path.config=/etc/statsdbeat", "--path.home=/var/lib/statsdbeat"]
