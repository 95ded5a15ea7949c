# A local collector, with Jaeger for traces and Seq for logs and traces. See docs/jaeger-and-seq.md.
# Nothing here asks for a password, so every port is bound to 127.0.0.1.
services:
  collector:
    image: otel/opentelemetry-collector-contrib:0.159.0
    command: [--config=/etc/otelcol-contrib/config.yaml]
    volumes:
      - ./collector/local.yaml:/etc/otelcol-contrib/config.yaml:ro
    ports:
      - "127.0.0.1:4317:4317" # OTLP over gRPC
      - "127.0.0.1:4318:4318" # OTLP over HTTP
      - "127.0.0.1:8889:8889" # metrics, in Prometheus's format
    depends_on: [jaeger, seq]

  jaeger:
    image: jaegertracing/jaeger:2.20.0
    ports:
      - "127.0.0.1:16686:16686" # web interface

  seq:
    image: datalust/seq:2025.2.16202
    environment:
      ACCEPT_EULA: "Y" # Starting the stack accepts Seq's licence.
      SEQ_FIRSTRUN_NOAUTHENTICATION: "true"
    volumes:
      - seq-data:/data
    ports:
      - "127.0.0.1:5341:80" # web interface

volumes:
  seq-data:
