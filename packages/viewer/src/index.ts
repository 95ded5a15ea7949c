export type { Story, StoryRecord, StorySpan } from './model.js';
export { decodeRequest } from './otlp/decode.js';
export { startViewer } from './server.js';
