# Several of these, behind one DNS name. Each decides on whole traces, and writes to Kafka.
extensions:
  file_storage:
    directory: /var/lib/otelcol/queue
    create_directory: true

receivers:
  otlp:
    protocols:
      grpc: { endpoint: "0.0.0.0:4317" }

processors:
  memory_limiter: { check_interval: 1s, limit_mib: 3000 }
  # Keeps every failed or slow trace, and a tenth of the rest. Traces wait in memory meanwhile.
  tail_sampling:
    decision_wait: 30s
    num_traces: 100000
    policies:
      - { name: failed, type: status_code, status_code: { status_codes: [ERROR] } }
      - { name: slow, type: latency, latency: { threshold_ms: 1000 } }
      - { name: rest, type: probabilistic, probabilistic: { sampling_percentage: 10 } }

exporters:
  kafka:
    brokers: ["kafka.example.internal:9092"]
    traces: { topic: otlp_spans }
    logs: { topic: otlp_logs }
    producer: { required_acks: -1, compression: zstd }
    sending_queue: { enabled: true, storage: file_storage }
    retry_on_failure: { enabled: true, max_elapsed_time: 0s }

service:
  extensions: [file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter, tail_sampling]
      exporters: [kafka]
    logs:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [kafka]
