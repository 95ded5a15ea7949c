import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { listRecords, listUnits } from './listings.js';
import { HttpError, isJson, receive } from './receive.js';
import { Store } from './store.js';
import { storyOf } from './story.js';

const SAFETY_HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'no-referrer',
  'Cache-Control': 'no-store',
};

const ASSETS = new Map([
  ['/', ['index.html', 'text/html; charset=utf-8']],
  ['/main.js', ['main.js', 'text/javascript; charset=utf-8']],
  ['/style.css', ['style.css', 'text/css; charset=utf-8']],
  ['/icon.svg', ['icon.svg', 'image/svg+xml']],
]);

interface Reply {
  type: string;
  body: string | Buffer;
}

const json = (value: unknown): Reply => ({ type: 'application/json', body: JSON.stringify(value) });

export interface ViewerOptions {
  /** 0 for any that is free. */
  port: number;
  /** The folder of the built page. */
  assets: string;
  store?: Store;
}

/** Receives OTLP over HTTP and serves the page, on loopback only. */
export async function startViewer({ port, assets, store = new Store() }: ViewerOptions) {
  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      const { type, body } = await route(request, store, assets);
      response.writeHead(200, { ...SAFETY_HEADERS, 'Content-Type': type }).end(body);
    } catch (error) {
      const status = error instanceof HttpError ? error.status : 500;
      const { type, body } = json({ message: (error as Error).message });
      response.writeHead(status, { ...SAFETY_HEADERS, 'Content-Type': type }).end(body);
    }
  }
  const servers = [createServer(handle), createServer(handle)] as const;
  await once(servers[0].listen(port, '127.0.0.1'), 'listening');
  const bound = (servers[0].address() as AddressInfo).port;
  // `localhost` is ::1 first on many systems, and some have no IPv6 at all.
  await once(servers[1].listen(bound, '::1'), 'listening').catch(() => {});
  return {
    url: `http://localhost:${bound}`,
    close() {
      for (const server of servers) {
        server.close().closeAllConnections();
      }
    },
  };
}

/** A page from elsewhere can reach loopback too: by its own origin, or by a name that it rebinds. */
function refuseForeigners({ headers: { host = '', origin } }: IncomingMessage): void {
  const isLocal = /^(?:localhost|127\.0\.0\.1|\[::1\])(?::\d+)?$/i.test(host);
  if (!isLocal || (origin !== undefined && origin !== `http://${host}`)) {
    throw new HttpError(403, 'The viewer answers only to localhost, and only to its own page.');
  }
}

async function route(request: IncomingMessage, store: Store, assets: string): Promise<Reply> {
  refuseForeigners(request);
  const [path = '', search] = (request.url ?? '').split(/\?(.*)/s);
  const signal = /^\/v1\/(logs|traces|metrics)$/.exec(path)?.[1];
  if (request.method !== (signal ? 'POST' : 'GET')) {
    throw new HttpError(
      signal || request.method !== 'POST' ? 405 : 404,
      'POST to /v1/logs or /v1/traces; GET all else.',
    );
  }
  if (signal) {
    // Metrics are taken and discarded, since most SDKs send them unasked.
    if (signal === 'logs' || signal === 'traces') {
      store.add(await receive(signal, request));
    }
    return isJson(request) ? json({}) : { type: 'application/x-protobuf', body: '' };
  }
  const [file, type] = ASSETS.get(path) ?? [];
  return file && type
    ? { type, body: await readFile(join(assets, file)) }
    : json(answer(path, new URLSearchParams(search), store));
}

function answer(path: string, query: URLSearchParams, store: Store): unknown {
  switch (path) {
    case '/page/summary':
      return store.summary();
    case '/page/units':
      return listUnits(store, query);
    case '/page/records':
      return listRecords(store, query);
  }
  const id = /^\/api\/correlations\/(.+)$/.exec(path)?.[1];
  const story = id === undefined ? undefined : storyOf(store, decoded(id));
  if (!story) {
    throw new HttpError(
      404,
      id === undefined
        ? 'There is no such page.'
        : 'Nothing with this ID has been received, or it has been evicted.',
    );
  }
  return story;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new HttpError(400, 'The ID is not percent-encoded correctly.');
  }
}
