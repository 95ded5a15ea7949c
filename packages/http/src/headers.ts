import type { HttpHeaders } from './options.js';

/** From names and values in turn, as text or bytes. Names come out in lower case. */
export function headersOfList(list: readonly unknown[]): HttpHeaders {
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
export function headersOfText(text: string | null | undefined): HttpHeaders {
  const lines = (text ?? '').matchAll(/^([^\s:]+): ?([^\r\n]*)/gm);
  return headersOfList([...lines].flatMap(([, name, value]) => [name, value]));
}

/** From any of the forms that Node and undici keep headers in. */
export function headersOf(headers: unknown): HttpHeaders {
  if (typeof headers === 'string') {
    return headersOfText(headers);
  }
  const list = Array.isArray(headers) ? headers : Object.entries(headers ?? {});
  return headersOfList(Array.isArray(list[0]) ? list.flat() : list);
}

export function firstValue(value: string | string[] | undefined): string | undefined {
  return Array.isArray(value) ? value[0] : value;
}

/** Splits `example.com:8080` or `[::1]`. */
export function splitHost(authority: string | undefined): {
  host: string | undefined;
  port: number | undefined;
} {
  const [, bracketed, plain, port] =
    /^(?:\[(.*)\]|([^:]+))(?::(\d{1,5}))?$/.exec(authority ?? '') ?? [];
  return { host: bracketed ?? plain, port: port === undefined ? undefined : Number(port) };
}
