# The collector of docker-compose.yml.
receivers:
  otlp:
    protocols:
      # The default, localhost, cannot be reached from outside the container.
      grpc: { endpoint: "0.0.0.0:4317" }
      http: { endpoint: "0.0.0.0:4318" }

processors:
  batch: {}

exporters:
  otlp_grpc/jaeger:
    endpoint: jaeger:4317
    tls: { insecure: true }
  # The exporter adds /v1/logs and /v1/traces, and sends protobuf, which is what Seq takes.
  otlp_http/seq:
    endpoint: http://seq:80/ingest/otlp

service:
  pipelines:
    traces:
      receivers: [otlp]
      processors: [batch]
      exporters: [otlp_grpc/jaeger, otlp_http/seq]
    logs:
      receivers: [otlp]
      processors: [batch]
      exporters: [otlp_http/seq]
