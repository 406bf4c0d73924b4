# docker build --build-arg VERSION=v1.2.3 -t arcgis-proxy .
ARG GO_IMAGE=golang:1.26

FROM --platform=$BUILDPLATFORM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=dev
RUN mkdir -p -m 1777 /out/tmp /out/var/lib/arcgis-proxy && \
    CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -trimpath -o /out/arcgis-proxy \
      -ldflags "-s -w -X github.com/arcgis-proxy/arcgis-proxy/internal/buildinfo.version=$VERSION" \
      ./cmd/arcgis-proxy

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/ /
USER 65532:65532
# Large uploads wait in /tmp.
ENV ARCGIS_PROXY_LISTEN=:8080 ARCGIS_PROXY_ADMIN_LISTEN=:9090 TMPDIR=/tmp
# Without Redis, budgets and bans are kept here. Nothing else is written.
ENV ARCGIS_PROXY_STATE_FILE=/var/lib/arcgis-proxy/proxy.state
VOLUME /var/lib/arcgis-proxy
# Not the admin port, so that "docker run -P" does not publish it.
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=5s CMD ["/arcgis-proxy", "healthcheck"]
ENTRYPOINT ["/arcgis-proxy"]
CMD ["serve"]
