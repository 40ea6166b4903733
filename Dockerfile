ARG BUILD_IMAGE=golang:1.26
ARG BASE_IMAGE=gcr.io/distroless/static-debian12:nonroot

FROM ${BUILD_IMAGE} AS build
ARG VERSION=""
WORKDIR /src
COPY . .
RUN mkdir -p -m 700 /out/data && CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X github.com/ucpidp/ucp-idp/internal/app/cli.version=$VERSION" -o /out/idp ./cmd/idp

# The base supplies CA certificates, for mail and outbound requests, and nothing else that idp needs.
FROM ${BASE_IMAGE}
COPY --from=build /out/idp /idp
COPY --from=build --chown=65532:65532 /out/data /data
ENV IDP_DATA=/data IDP_LISTEN=0.0.0.0:8080
USER 65532:65532
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=5s CMD ["/idp", "health"]
ENTRYPOINT ["/idp"]
CMD ["serve"]
