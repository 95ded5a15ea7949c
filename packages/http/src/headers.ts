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
function headersOfText(text: string): HttpHeaders {
  const lines = text.matchAll(/^([^\s:]+): ?([^\r\n]*)/gm);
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

/** A copy of Node's parsed headers, whose names are in lower case. Apps change the originals. */
export class ParsedHeaders implements HeaderSource {
  readonly headers: HttpHeaders;

  constructor(headers: HttpHeaders) {
    this.headers = { ...headers };
  }

  get(name: string): string | undefined {
    return firstValue(this.headers[name]);
  }

  all(): HttpHeaders {
    return this.headers;
  }
}

/** Header lines after a first line, as they are sent. */
export class HeaderText implements HeaderSource {
  #lowerCase: string | undefined;

  constructor(readonly text: string) {}

  get(name: string): string | undefined {
    const start = this.#find(name);
    return start < 0
      ? undefined
      : this.text.slice(start + name.length + 2, this.text.indexOf('\r', start)).trim();
  }

  all(): HttpHeaders {
    return headersOfText(this.text);
  }

  /** The text with `name` set to `value`: last if it is new, and else in its place. */
  static withHeader(text: string, name: string, value: string, isNew: boolean): string {
    const start = isNew ? -1 : new HeaderText(text).#find(name);
    return start < 0
      ? `${text.slice(0, -2)}${name}: ${value}\r\n\r\n`
      : `${text.slice(0, start + name.length + 2)} ${value}${text.slice(text.indexOf('\r', start))}`;
  }

  #find(name: string): number {
    this.#lowerCase ??= this.text.toLowerCase();
    return this.#lowerCase.indexOf(`\n${name}:`);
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
    return new HeaderText(`\n${headers}`);
  }
  const list = Array.isArray(headers) ? headers : Object.entries(headers ?? {});
  return new HeaderList(Array.isArray(list[0]) ? list.flat() : [...list]);
}
