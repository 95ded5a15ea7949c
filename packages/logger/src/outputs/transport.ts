import { createRequire } from 'node:module';
import type { Worker } from 'node:worker_threads';
import { jsonFormat } from '../formats/json.js';
import { LineBuffer } from '../formats/line-buffer.js';
import { withinHeapShare } from '../heap-share.js';
import { notify, reportFailure } from '../self-log.js';
import type { Output, OutputFilter } from './output.js';

/** What may wait for a transport that has fallen behind. */
const MAX_BACKLOG_CHARS = 33_554_432;

export interface TransportOptions extends OutputFilter {
  type: 'transport';
  /** A pino transport: a package name or a path. */
  target: string;
  options?: Record<string, unknown> | undefined;
}

export function transportOutput({ target, options, levels, categories }: TransportOptions): Output {
  const { pino } = createRequire(import.meta.url)('pino') as typeof import('pino');
  const name = `transport ${target}`;
  const format = jsonFormat();
  const buffer = new LineBuffer();
  const stream = pino.transport({ target, options: options ?? {} });
  let backlog = 0;
  let lost = 0;
  let isOpen = true;
  const reportLoss = () => {
    if (lost > 0) {
      notify(`${name} fell behind, and ${lost} lines were dropped`);
    }
    lost = 0;
  };
  // This sends pino's level names and keys, which some transports wait for.
  pino(stream);
  stream.on('drain', () => {
    backlog = 0;
    reportLoss();
  });
  stream.on('close', () => {
    isOpen = false;
  });
  stream.on('error', (error: unknown) => {
    isOpen = false;
    reportFailure(`${name} failed, so its lines are dropped`, error);
  });
  return {
    name,
    levels,
    categories,
    thread: (stream as unknown as { worker: Worker }).worker,
    write(record) {
      if (backlog > withinHeapShare(MAX_BACKLOG_CHARS)) {
        lost++;
      } else if (isOpen) {
        buffer.line(format, record);
        const line = buffer.take().toString();
        backlog = stream.write(line) ? 0 : backlog + line.length;
      }
    },
    flush() {
      reportLoss();
      if (isOpen) {
        stream.flushSync();
      }
    },
    close: () => stream.end(),
  };
}
