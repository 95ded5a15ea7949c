/**
 * Your own parts of OpenTelemetry, under the names that its Node SDK has for them. They get redacted
 * data, beside our own export.
 */
export interface OpenTelemetryOptions {
  spanProcessors?: readonly object[] | undefined;
  /** Gets a batch processor. */
  traceExporter?: object | undefined;
  logRecordProcessors?: readonly object[] | undefined;
  metricReaders?: readonly object[] | undefined;
  views?: readonly object[] | undefined;
  sampler?: object | undefined;
  resource?: object | undefined;
  resourceDetectors?: readonly object[] | undefined;
  /** In place of W3C's trace context and baggage; `null` for none. */
  textMapPropagator?: object | null | undefined;
}
