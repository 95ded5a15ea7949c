import type { LogRecord } from '../record.js';
import type { LineBuffer } from './line-buffer.js';

export type Format = (record: LogRecord) => string;

export type WriteLine = (record: LogRecord, into: LineBuffer) => void;
