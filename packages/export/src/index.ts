/**
 * Finished records and spans to OTLP. In the app's thread, `Exporter` has `item-encoder` turn each
 * into a frame (`otlp/`, `frames`), and writes that into `pages` of shared memory. `thread-link`
 * announces the pages to the process's one courier, which `supervisor` keeps running: in a thread
 * of its own (`thread/main`), or else in the app's. The courier (`courier/`) queues the frames,
 * copies them to the `spool/`, and sends them by one of the `transports/`, with the latest
 * `headers/`. Metrics come to it as whole requests, and `audit/` records as batches that it answers.
 * The app waits for the courier through `flusher`.
 * The two sides share the counters of `shared-state` and the messages of `protocol`. Through `vitals/`
 * the export thread also sees the main thread stall, and leaves word in the spool in case it dies.
 */
export { Exporter } from './exporter.js';
export type { ExporterOptions, LiveOptions } from './exporter-options.js';
export { DEFAULT_DEADLINE_MS } from './flusher.js';
export type { Signal } from './frames.js';
export { isSendable } from './headers/export-headers.js';
export type { ExportedRecord, SafeSpan } from './items.js';
export { withFewerAttributes } from './otlp/attribute-count.js';
export { type AttributeLimits, attributesOf, SEVERITIES } from './otlp/encode.js';
export { type ProbeResult, probe } from './probe.js';
export type { DeliveryOptions, MetricsRequest, OtlpProtocol, SignalOptions } from './protocol.js';
export { redactSpan } from './redact-span.js';
export type { TelemetryStats } from './shared-state.js';
export type { OpenEntry } from './vitals/open-table.js';
export { type Blame, blockedReport, heapReport, PROCESS_CATEGORY } from './vitals/reports.js';
export { PROBE_KEY, STALL, type Vitals } from './vitals/vitals.js';
export { beatMsFor } from './vitals/watchdog.js';
