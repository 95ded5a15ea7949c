# Several of these, behind one DNS name. Each decides on whole traces, and writes to Kafka.
extensions:
  # The contrib deb and rpm give their user this folder. In a container, mount a volume there.
  file_storage:
    directory: /var/lib/otelcol-contrib/queue
    create_directory: true

receivers:
  otlp:
    protocols:
      # An agent's batch grows when it is split by trace, which repeats the resource.
      grpc: { endpoint: "0.0.0.0:4317", max_recv_msg_size_mib: 16 }

processors:
  memory_limiter: { check_interval: 1s, limit_mib: 3000 }
  # Decides 30 s after a trace's first span. It keeps those that have failed or been slow by then, and
  # a tenth of the rest. Later spans follow that decision: of a job that fails after it, only the
  # records are sure to arrive. Traces wait in memory meanwhile.
  tail_sampling:
    decision_wait: 30s
    num_traces: 100000
    # So that a kept trace gets its late spans too, once it has left memory.
    decision_cache: { sampled_cache_size: 500000 }
    policies:
      - { name: failed, type: status_code, status_code: { status_codes: [ERROR] } }
      - { name: slow, type: latency, latency: { threshold_ms: 1000 } }
      - { name: rest, type: probabilistic, probabilistic: { sampling_percentage: 10 } }

exporters:
  kafka:
    brokers: ["kafka.example.internal:9092"]
    traces: { topic: otlp_spans }
    logs: { topic: otlp_logs }
    metrics: { topic: otlp_metrics }
    producer: { required_acks: -1, compression: zstd }
    sending_queue:
      enabled: true
      storage: file_storage
      # A batch is one message, and the producer refuses one of over 1,000,000 bytes.
      batch: { sizer: bytes, min_size: 250000, max_size: 900000, flush_timeout: 200ms }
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
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [kafka]
