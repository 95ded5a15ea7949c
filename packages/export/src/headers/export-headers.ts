/** Headers for the collector that can change while the app runs. No message shows their values. */
import { readFileSync } from 'node:fs';

export type ExportHeaders = Record<string, string>;

/** Names and values, as an object, a `Map` or a `Headers`. */
type GivenHeaders = Record<string, string> | Iterable<[string, string]>;

export interface HeaderOptions {
  /** Gives headers for the collector. It is asked again before requests, at most once a second. */
  headers?: (() => GivenHeaders | Promise<GivenHeaders>) | undefined;
  /** A file of `name=value` lines for the collector, which is read before each request. */
  headersFile?: string | undefined;
}

/** What the app's thread tells the export thread about headers. */
export interface HeaderState {
  file: string | undefined;
  hasFunction: boolean;
  /** The function's last good result. */
  given: ExportHeaders | undefined;
}

/** What both HTTP and gRPC can carry. */
export const isSendable = (name: string, value: unknown): boolean =>
  /^[\w.-]+$/.test(name) && typeof value === 'string' && /^[\x20-\x7e]+$/.test(value);

/** With lower-case names. @throws If `result` is no object of headers. */
export function checkedHeaders(result: unknown): ExportHeaders {
  if (typeof result !== 'object' || result === null || Array.isArray(result)) {
    throw new Error('it must give an object of names and values');
  }
  const entries =
    Symbol.iterator in result ? [...(result as Map<string, unknown>)] : Object.entries(result);
  return Object.fromEntries(
    entries.map(([name, given], index) => {
      // A token that was read from a file ends in a line break.
      const value = typeof given === 'string' ? given.trim() : given;
      if (!isSendable(name, value)) {
        throw new Error(`its header number ${index + 1} has no valid name, or no valid text`);
      }
      return [name.toLowerCase(), value as string];
    }),
  );
}

/** @throws If it cannot be read, is malformed, or is empty, as it is in the middle of a write. */
export function readHeadersFile(path: string): ExportHeaders {
  const headers: ExportHeaders = {};
  for (const [index, line] of readFileSync(path, 'utf8').split('\n').entries()) {
    if (/^\s*(?:#|$)/.test(line)) {
      continue;
    }
    const { 1: name = '', 3: value } = /^(.*?)\s*[=:]\s*(["']?)(.*)\2$/.exec(line.trim()) ?? [];
    if (!isSendable(name, value)) {
      throw new Error(`its line ${index + 1} is not name=value`);
    }
    headers[name.toLowerCase()] = value as string;
  }
  if (Object.keys(headers).length === 0) {
    throw new Error('it has no name=value line');
  }
  return headers;
}
