/** Turns Node's and the web's objects into the plain data that a reader wants to see of them. */
import { Agent, ClientRequest, IncomingMessage, ServerResponse } from 'node:http';
import { Stream } from 'node:stream';
import { types } from 'node:util';
import { MAX_WIDTH } from '../limits.js';
import { REDACTED } from '../rules/actions.js';
import { mailErrorForm } from './mail-errors.js';

export type Bag = Record<string, unknown>;

export const UNREADABLE = '[Unreadable]';

export function read(source: object, key: string | number): unknown {
  try {
    return (source as Bag)[key];
  } catch {
    return UNREADABLE;
  }
}

export function isError(value: unknown): value is Error {
  // `instanceof` would run a proxy's trap, which can throw.
  return types.isNativeError(value) || (!types.isProxy(value) && value instanceof Error);
}

/** Returns `value` itself when its own enumerable properties are what there is to see. */
export function plainForm(value: object): unknown {
  if (types.isDate(value)) {
    return Number.isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString();
  }
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) {
    return `[${value.constructor.name}: ${value.byteLength} bytes]`;
  }
  if (types.isMap(value)) {
    return fromEntries(value);
  }
  if (types.isSet(value)) {
    return take(value);
  }
  if (types.isBoxedPrimitive(value)) {
    return value.valueOf();
  }
  if (types.isRegExp(value)) {
    return String(value);
  }
  return webForm(value) ?? nodeForm(value) ?? value;
}

// By tag: touching the global `Headers` would load undici, and packages bring their own classes.
function webForm(value: object): unknown {
  const tag = (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  switch (tag) {
    case 'URL':
      return String(value);
    case 'Headers':
    case 'URLSearchParams':
    case 'FormData':
      return fromEntries(value as Iterable<[unknown, unknown]>);
    case 'Request':
    case 'Response': {
      const { method, url, status, headers } = value as Bag;
      return { method, url, status, headers };
    }
    case 'Promise':
    case 'WeakMap':
    case 'WeakSet':
    case 'WeakRef':
    case 'Blob':
    case 'File':
    case 'KeyObject':
    case 'CryptoKey':
    case 'ReadableStream':
      return `[${tag}]`;
    default:
      return undefined;
  }
}

// These lead to sockets, and from there to other requests' headers and to TLS keys.
function nodeForm(value: object): unknown {
  if (value instanceof IncomingMessage) {
    const { method, url, statusCode, headers } = value;
    return method ? { method, url, headers } : { statusCode, headers };
  }
  if (value instanceof ClientRequest) {
    return { method: value.method, host: value.host, path: value.path };
  }
  if (value instanceof ServerResponse) {
    return { statusCode: value.statusCode, headers: value.getHeaders() };
  }
  if (value instanceof Stream || value instanceof Agent) {
    return `[${value.constructor.name}]`;
  }
  return undefined;
}

/** One item more than fits, so that the cut is seen and marked. */
function take<Item>(items: Iterable<Item>): Item[] {
  const taken: Item[] = [];
  for (const item of items) {
    if (taken.push(item) > MAX_WIDTH) {
      break;
    }
  }
  return taken;
}

/** An object if every key is distinct text, else a list of pairs. */
function fromEntries(entries: Iterable<[unknown, unknown]>): unknown {
  const pairs = take(entries);
  const isNamed = pairs.every(([key]) => typeof key === 'string' || typeof key === 'number');
  const object = isNamed ? Object.fromEntries(pairs as [string, unknown][]) : {};
  return Object.keys(object).length === pairs.length ? object : pairs;
}

/**
 * What an axios or got error says about its exchange, also once pino has made a plain object of it.
 * Their own properties hold the whole request with its credentials, the agent and the socket.
 */
export function httpClientErrorForm(error: object): Bag | undefined {
  const { isAxiosError, config, options, timings, response, code, status } = error as Record<
    string,
    Bag | undefined
  >;
  const isAxios = isAxiosError || (config?.transitional !== undefined && 'stack' in error);
  if (!isAxios && !(timings && options?.retry)) {
    return undefined;
  }
  const request = (isAxios ? config : options) ?? {};
  return {
    code,
    method: typeof request.method === 'string' ? request.method.toUpperCase() : undefined,
    baseURL: request.baseURL,
    url: request.url,
    status: status ?? response?.status ?? response?.statusCode,
  };
}

/** An error's texts, and the keys of `source` that hold the rest of it. */
export function errorForm(error: Error) {
  const className = error.constructor?.name;
  const name = read(error, 'name');
  const stack = read(error, 'stack');
  // Joi's `assert` prints all that it was given, and then its reasons in red.
  const shown = (text: string) =>
    '_original' in error ? text.replace(/^([^{[]*)[{[].*\n.\[31m\n/s, `$1${REDACTED}\n`) : text;
  const texts = {
    message: shown(String(read(error, 'message') ?? '')),
    stack: typeof stack === 'string' ? shown(stack) : undefined,
  };
  const mail = mailErrorForm(error, texts);
  const exchange = httpClientErrorForm(error);
  const source: Bag = mail?.source ?? exchange ?? (error as unknown as Bag);
  const keys = new Set(['code', ...Object.keys(source), 'cause', 'errors', 'error', 'suppressed']);
  // Under `_original`, Joi keeps all that it was given, such as a request's whole body.
  for (const key of ['name', 'message', 'stack', '_original']) {
    keys.delete(key);
  }
  if (exchange) {
    exchange.cause = read(error, 'cause');
  }
  return {
    type: String(name === 'Error' || !name ? className || 'Error' : name),
    message: (mail ?? texts).message,
    stack: (mail ?? texts).stack,
    source,
    keys: [...keys],
  };
}
