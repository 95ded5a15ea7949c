export { Exporter, type ExporterOptions } from './exporter.js';
export type { Signal } from './frames.js';
export type { ExportedRecord, SafeSpan } from './items.js';
export { type ProbeResult, probe } from './probe.js';
export type { DeliveryOptions, OtlpProtocol, SignalOptions } from './protocol.js';
export { redactSpan } from './redact-span.js';
export type { TelemetryStats } from './shared-state.js';
