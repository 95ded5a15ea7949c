/**
 * The local receiver. `server.ts` takes OTLP, which `otlp/` checks and decodes into the types of
 * `model.ts`. `store/` writes each batch to SQLite in one transaction, with the requests and
 * failures derived from it, and evicts whole stories. `query/` is the one way to read it back:
 * `api.ts` gives each query a path, which the page, the terminal and the MCP server all use.
 * `analysis/` interprets statements, patterns of calls and failures; it is pure, so the store, the
 * page (`../page`) and the commands share it. `analysis/failure.ts` decides what failed, both for a
 * story and for the list of errors.
 */
export * from './analysis/format.js';
export { headlineOf, linesOf, recordCount, tokenTotals } from './analysis/lines.js';
export { operationOf, textAt } from './analysis/operation.js';
export { foldLabel, stackParts } from './analysis/stack.js';
export type * from './model.js';
export { decodeRequest } from './otlp/decode.js';
export { startViewer } from './server.js';
export { Store } from './store/store.js';
export { openStoryFile } from './story-file.js';
