export type { Batch, ReceivedRecord, ReceivedSpan, Story } from './model.js';
export { decodeRequest } from './otlp/decode.js';
