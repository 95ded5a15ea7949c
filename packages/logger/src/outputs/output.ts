import type { Worker } from 'node:worker_threads';
import type { Levels } from '../levels.js';
import type { LogRecord } from '../record.js';

/** Which records an output takes. */
export interface OutputFilter {
  /** Levels for this output. Categories that none of them covers follow the overall levels. */
  levels?: Levels | undefined;
  /** The only category prefixes that it takes. */
  categories?: readonly string[] | undefined;
}

export interface Output extends OutputFilter {
  /** What notices and `describeTelemetry()` call it. */
  name: string;
  /** Other loggers' records are kept from the console, where they have been printed already. */
  isConsole?: boolean;
  /** The thread that it writes through, which must outlast the app's at the end of the process. */
  thread?: Worker;
  write(record: LogRecord): void;
  /** Writes what is buffered, before it returns. Once `isExiting`, it buffers no more. */
  flush?(isExiting: boolean): void;
  close?(): void;
}

/** The name of the output that goes to the collector. */
export const OTLP_OUTPUT = 'otlp';

export const isCollector = ({ name }: Output): boolean => name === OTLP_OUTPUT;
