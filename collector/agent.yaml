# One on each machine. It takes records off the apps at once, and keeps them on disk until a
# gateway has them. There is no batch processor: that would answer before they are stored.
extensions:
  file_storage:
    directory: /var/lib/otelcol/queue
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
  load_balancing:
    routing_key: traceID
    resolver:
      dns: { hostname: gateways.example.internal, port: "4317" }
    protocol:
      otlp:
        tls: { insecure: true }
        sending_queue: { enabled: false }
    # The queue is in front of the choice of a gateway, so that a retry can go to another.
    sending_queue: { enabled: true, storage: file_storage, queue_size: 10000 }
    retry_on_failure: { enabled: true, max_elapsed_time: 0s }

service:
  extensions: [file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [load_balancing]
    logs:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [load_balancing]
