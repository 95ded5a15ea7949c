export { describeTelemetry } from '../api/status.js';
export { type Capture, type CaptureOptions, captureTelemetry } from './capture.js';
export type { CapturedSpan, RecordQuery, SpanQuery } from './query.js';
