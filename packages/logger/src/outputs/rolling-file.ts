/**
 * Log files that roll by day and size. pino-roll opens and rolls asynchronously, which would lose
 * the lines of a process that exits early; this does both in the write.
 */
import { closeSync, fstatSync, mkdirSync, openSync, readdirSync, rmSync } from 'node:fs';
import { join, parse } from 'node:path';
import { createFormat, type FormatOptions } from '../formats/index.js';
import { guarded, WRITE_FAILURE_HANDLERS } from '../self-log.js';
import { appendingDescriptor } from './descriptor.js';
import { Destination } from './destination.js';
import { LineWriter } from './line-writer.js';
import type { Output, OutputFilter } from './output.js';

const DEFAULT_MAX_BYTES = 104_857_600;
const DEFAULT_MAX_FILES = 31;

export interface FileOptions extends FormatOptions, OutputFilter {
  type: 'file';
  /** `logs/app.log` gives `logs/app.2026-01-31.1.log` and so on. Days are in UTC. */
  path: string;
  /** A file takes no more lines once it has this size. Default: 100 MiB. */
  maxBytes?: number | undefined;
  /** Older files than these are deleted. Default: 31. */
  maxFiles?: number | undefined;
}

export function fileOutput(options: FileOptions): Output {
  const { maxBytes = DEFAULT_MAX_BYTES, maxFiles = DEFAULT_MAX_FILES } = options;
  const { dir, name, ext } = parse(options.path);
  const format = createFormat(options, false);
  let current: { fd: number; day: string } | undefined;

  /** Our files, the oldest first. */
  function existing() {
    return readdirSync(dir)
      .filter((file) => file.startsWith(`${name}.`) && file.endsWith(ext))
      .flatMap((file) => {
        const middle = file.slice(name.length + 1, file.length - ext.length);
        const [, day, number] = /^(\d{4}-\d\d-\d\d)\.(\d+)$/.exec(middle) ?? [];
        return day ? [{ file, day, number: Number(number) }] : [];
      })
      .sort((a, b) => a.day.localeCompare(b.day) || a.number - b.number);
  }

  function close(): void {
    const fd = current?.fd;
    current = undefined;
    if (fd !== undefined) {
      closeSync(fd);
    }
  }

  // The size is asked of the file, because other processes may be appending to it too.
  function hasRoom(fd: number): boolean {
    const { size, nlink } = fstatSync(fd);
    return size < maxBytes && nlink > 0;
  }

  function descriptor(): number {
    const day = new Date().toISOString().slice(0, 10);
    if (current?.day === day && hasRoom(current.fd)) {
      return current.fd;
    }
    mkdirSync(dir, { recursive: true });
    let number = existing().findLast((file) => file.day === day)?.number ?? 1;
    do {
      close();
      current = { fd: openSync(join(dir, `${name}.${day}.${number++}${ext}`), 'a', 0o640), day };
    } while (fstatSync(current.fd).size >= maxBytes);
    guarded(`cannot delete old files of ${options.path}`, () => {
      for (const { file } of existing().slice(0, -maxFiles)) {
        rmSync(join(dir, file), { force: true });
      }
    });
    return current.fd;
  }

  const destination = new Destination({
    open: () => appendingDescriptor(descriptor),
    onLoss: (lines) => WRITE_FAILURE_HANDLERS.onLoss(options.path, lines),
    onError: (error) => WRITE_FAILURE_HANDLERS.onError(options.path, error),
  });
  const writer = new LineWriter((lines) => destination.write(lines), format);
  return {
    name: `file ${options.path}`,
    levels: options.levels,
    categories: options.categories,
    write: (record) => writer.write(record),
    flush: (isExiting) => writer.flush(isExiting),
    close,
  };
}
