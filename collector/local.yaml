# The collector of docker-compose.yml.
receivers:
  otlp:
    protocols:
      # The default, localhost, cannot be reached from outside the container.
      grpc: { endpoint: "0.0.0.0:4317" }
      http: { endpoint: "0.0.0.0:4318" }

exporters:
  otlp_grpc/jaeger:
    endpoint: jaeger:4317
    tls: { insecure: true }
    # In bytes: a count of large items can pass the 4 MiB that gRPC takes.
    sending_queue: &batches
      batch: { sizer: bytes, min_size: 250000, max_size: 3000000, flush_timeout: 200ms }
  # The exporter adds /v1/logs and /v1/traces, and sends protobuf, which is what Seq takes.
  otlp_http/seq:
    endpoint: http://seq:80/ingest/otlp
    sending_queue: *batches
  # Neither Jaeger nor this Seq takes metrics. Read them at /metrics, or point a Prometheus there.
  prometheus:
    endpoint: "0.0.0.0:8889"

service:
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [otlp_grpc/jaeger, otlp_http/seq]
    logs:
      receivers: [otlp]
      exporters: [otlp_http/seq]
    metrics:
      receivers: [otlp]
      exporters: [prometheus]
