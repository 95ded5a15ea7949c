# One on each machine. It takes records off the apps at once, and keeps them on disk until a
# gateway has them. There is no batch processor: that would answer before they are stored.
extensions:
  # The contrib deb and rpm give their user this folder. In a container, mount a volume there.
  file_storage:
    directory: /var/lib/otelcol-contrib/queue
    create_directory: true

receivers:
  otlp:
    protocols:
      grpc: { endpoint: "localhost:4317" }
      http: { endpoint: "localhost:4318" }

processors:
  memory_limiter: { check_interval: 1s, limit_mib: 400 }

exporters:
  # All spans of one trace go to the same gateway, which tail sampling needs.
  load_balancing/traces:
    routing_key: traceID
    resolver: &gateways
      dns: { hostname: gateways.example.internal, port: "4317" }
    protocol: &otlp
      otlp:
        tls: { insecure: true }
        sending_queue: { enabled: false }
        # On by default, and would keep trying a gateway that has gone for five minutes.
        retry_on_failure: { enabled: false }
    # The queue is in front of the choice of a gateway, so that a retry can go to another.
    sending_queue: &queue
      enabled: true
      storage: file_storage
      queue_size: 10000
      batch: { sizer: bytes, min_size: 250000, max_size: 900000, flush_timeout: 200ms }
    # This exporter has no defaults for these, and would retry without a pause.
    retry_on_failure: &retry
      enabled: true
      initial_interval: 1s
      max_interval: 30s
      multiplier: 1.5
      randomization_factor: 0.5
      max_elapsed_time: 0s
  # Logs are not sampled. By trace ID, each record would get a copy of the resource.
  load_balancing/logs:
    routing_key: service
    resolver: *gateways
    protocol: *otlp
    sending_queue: *queue
    retry_on_failure: *retry
  load_balancing/metrics:
    routing_key: service
    resolver: *gateways
    protocol: *otlp
    sending_queue: *queue
    retry_on_failure: *retry

service:
  extensions: [file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [load_balancing/traces]
    logs:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [load_balancing/logs]
    metrics:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [load_balancing/metrics]
