import type { HttpHeaders } from './options.js';

/** From names and values in turn, as text or bytes. Names come out in lower case. */
function headersOfList(list: readonly unknown[]): HttpHeaders {
  const headers: Record<string, string | string[]> = Object.create(null);
  for (let index = 0; index + 1 < list.length; index += 2) {
    const name = String(list[index]).toLowerCase();
    const given = list[index + 1];
    const value = Array.isArray(given) ? given.map(String) : String(given);
    const earlier = headers[name];
    headers[name] = earlier === undefined ? value : [earlier, value].flat();
  }
  return headers;
}

/** From header lines as they are sent. Other lines are passed over. */
function headersOfText(text: string | null | undefined): HttpHeaders {
  const lines = (text ?? '').matchAll(/^([^\s:]+): ?([^\r\n]*)/gm);
  return headersOfList([...lines].flatMap(([, name, value]) => [name, value]));
}

export function firstValue(value: string | string[] | undefined): string | undefined {
  return Array.isArray(value) ? value[0] : value;
}

export interface Authority {
  readonly host: string | undefined;
  readonly port: number | undefined;
}

/** Most exchanges have the same as the one before. */
let last: { text: string | undefined; authority: Authority } | undefined;

/** Splits `example.com:8080` or `[::1]`. */
export function splitHost(text: string | undefined): Authority {
  if (!last || last.text !== text) {
    const [, bracketed, plain, port] =
      /^(?:\[(.*)\]|([^:]+))(?::(\d{1,5}))?$/.exec(text ?? '') ?? [];
    const host = bracketed ?? plain;
    last = { text, authority: { host, port: port === undefined ? undefined : Number(port) } };
  }
  return last.authority;
}

/** The headers of one message, in whatever form its transport has them. */
export interface HeaderSource {
  /** One header, by its name in lower case. It costs far less than `all`. */
  get(name: string): string | undefined;
  all(): HttpHeaders;
}

export const NO_HEADERS: HeaderSource = { get: () => undefined, all: () => ({}) };

/** Node's parsed headers, whose names are in lower case. */
export class ParsedHeaders implements HeaderSource {
  constructor(readonly headers: HttpHeaders) {}

  get(name: string): string | undefined {
    return firstValue(this.headers[name]);
  }

  all(): HttpHeaders {
    return this.headers;
  }
}

/** Header lines, which may not have been written yet when this is made. */
export class HeaderText implements HeaderSource {
  #seen = '';
  #lowerCase = '';

  constructor(readonly text: () => string | null) {}

  get(name: string): string | undefined {
    const text = this.text() ?? '';
    if (text !== this.#seen) {
      this.#seen = text;
      this.#lowerCase = text.toLowerCase();
    }
    const start = this.#lowerCase.indexOf(`\n${name}:`);
    return start < 0
      ? undefined
      : text.slice(start + name.length + 2, text.indexOf('\r', start)).trim();
  }

  all(): HttpHeaders {
    return headersOfText(this.text());
  }
}

/** Names and values in turn. */
export class HeaderList implements HeaderSource {
  constructor(readonly list: readonly unknown[]) {}

  get(name: string): string | undefined {
    for (let index = 0; index + 1 < this.list.length; index += 2) {
      const given = this.list[index] as string | Buffer;
      if (given.length === name.length && String(given).toLowerCase() === name) {
        return String(this.list[index + 1]);
      }
    }
    return undefined;
  }

  all(): HttpHeaders {
    return headersOfList(this.list);
  }
}

/** For any of the forms that Node and undici keep headers in. */
export function headerSourceOf(headers: unknown): HeaderSource {
  if (typeof headers === 'string') {
    return new HeaderText(() => `\n${headers}`);
  }
  const list = Array.isArray(headers) ? headers : Object.entries(headers ?? {});
  return new HeaderList(Array.isArray(list[0]) ? list.flat() : list);
}
