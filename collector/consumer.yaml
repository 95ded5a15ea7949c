# Reads Kafka, and feeds the back ends. An offset is committed only once they have its message.
receivers:
  kafka:
    brokers: ["kafka.example.internal:9092"]
    traces: { topics: [otlp_spans] }
    logs: { topics: [otlp_logs] }
    metrics: { topics: [otlp_metrics] }
    initial_offset: earliest
    # A message that a back end rejects is logged and skipped, or it would stall its partition. A wrong
    # key counts as that too: after mending one, set the group's offsets back.
    message_marking: { after: true, on_error: false, on_permanent_error: true }
    error_backoff: { enabled: true, initial_interval: 1s, max_interval: 30s, max_elapsed_time: 0s }

exporters:
  # Without queues, which would answer before the back end has.
  otlp_grpc/jaeger:
    endpoint: jaeger.example.internal:4317
    tls: { insecure: true }
    sending_queue: { enabled: false }
  otlp_http/seq:
    endpoint: https://seq.example.internal/ingest/otlp
    headers: { X-Seq-ApiKey: "${env:SEQ_API_KEY}" }
    sending_queue: { enabled: false }
  # Prometheus needs --web.enable-otlp-receiver.
  otlp_http/prometheus:
    endpoint: http://prometheus.example.internal:9090/api/v1/otlp
    sending_queue: { enabled: false }

service:
  pipelines:
    traces:
      receivers: [kafka]
      exporters: [otlp_grpc/jaeger]
    logs:
      receivers: [kafka]
      exporters: [otlp_http/seq]
    metrics:
      receivers: [kafka]
      exporters: [otlp_http/prometheus]
