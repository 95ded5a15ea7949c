import { createFormat, type FormatOptions, type WithSender } from '../formats/index.js';
import { LEVELS } from '../levels.js';
import { type ConsoleStream, writeToConsole } from './console-streams.js';
import { LineWriter } from './line-writer.js';
import type { Output, OutputFilter } from './output.js';
import { consoleStream } from './stream-choice.js';

export interface ConsoleOptions extends FormatOptions, OutputFilter {
  /** Default: on a terminal, unless `NO_COLOR` is set. */
  color?: boolean | undefined;
  /** Sends `error` and `fatal` records to stderr. Default: false. */
  errorsToStderr?: boolean | undefined;
  /** Default: stdout, unless another program reads that as data. */
  stream?: 'stdout' | 'stderr' | undefined;
}

export function consoleOutput(options: ConsoleOptions & WithSender): Output {
  const format = createFormat(options, options.color === true);
  const writerTo = (stream: () => ConsoleStream) =>
    new LineWriter((lines) => writeToConsole(stream(), lines), format);
  const usual = writerTo(consoleStream);
  const errors = options.errorsToStderr ? writerTo(() => 'stderr') : usual;
  return {
    name: 'console',
    isConsole: true,
    levels: options.levels,
    categories: options.categories,
    write(record) {
      const isError = LEVELS[record.level] >= LEVELS.error;
      const writer = isError ? errors : usual;
      writer.write(record);
      // The process may be killed next.
      if (record.level === 'fatal') {
        writer.flush();
      }
    },
    flush(isExiting) {
      usual.flush(isExiting);
      errors.flush(isExiting);
    },
  };
}
