/**
 * From a call to the outputs. A `logger` checks the level against its `pipeline` category, and `emit`
 * makes the record: `ambient` fields, then the `call`'s arguments through its template, all in one
 * redacting walk. If its request or job has a `record-buffer`, that decides when it is written.
 * `events` makes our own records, and `audit-record` those of `audit()`.
 * `formats` turn a record into a line, and `outputs` write it.
 */
export { type Snapshot, scopeSnapshot, snapshotOf } from './ambient.js';
export { makeAuditRecord } from './audit-record.js';
export { takeErrorField } from './call.js';
export {
  deliver,
  emit,
  isActive,
  isEmitting,
  isWanted,
  outputsTaking,
  writeDraft,
} from './emit.js';
export { emitEvent } from './events.js';
export { explainError, explainException, explainStack } from './explain-errors.js';
export { emitForeign } from './foreign-record.js';
export type { FormatOptions } from './formats/index.js';
export { withinHeapShare } from './heap-share.js';
export { lazy } from './lazy.js';
export {
  LEVEL_CHOICES,
  LEVELS,
  type Level,
  type LevelSetting,
  type Levels,
  levelAt,
  OFF,
  parseLevel,
} from './levels.js';
export {
  defineEvent,
  getLogger,
  type Logger,
  type PinoStyleLogger,
} from './logger.js';
export { type ConsoleOptions, consoleOutput } from './outputs/console.js';
export {
  beginConsoleExit,
  cancelConsoleExit,
  consoleDrained,
  divertConsole,
  relayWorkerOutput,
  writeToConsole,
} from './outputs/console-streams.js';
export { isCollector, OTLP_OUTPUT, type Output, type OutputFilter } from './outputs/output.js';
export { type FileOptions, fileOutput } from './outputs/rolling-file.js';
export {
  configureConsoleStream,
  consoleStream,
  markStdoutAsData,
} from './outputs/stream-choice.js';
export { type TransportOptions, transportOutput } from './outputs/transport.js';
export { writeTo } from './outputs/write-to.js';
export { copyScopeFields } from './own-copy.js';
export {
  type Category,
  categoryNamed,
  configurePipeline,
  noteScopeLevel,
  pipeline,
} from './pipeline.js';
export { printable } from './printable.js';
export type { LogRecord } from './record.js';
export {
  bufferIn,
  bufferOf,
  type Draft,
  RECORD_BUFFER,
  type RecordBuffer,
} from './record-buffer.js';
export { fieldsOfTemplate } from './scope-fields.js';
export { guarded, notify, reasonOf, report, reportFailure } from './self-log.js';
export type { TemplateArguments } from './templates/arguments.js';
export { renderValue } from './templates/render.js';
