import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { answer, json, type Reply } from './api.js';
import { HttpError } from './http-error.js';
import { addSearchFunctions } from './query/search.js';
import { isJson, readBody, receive } from './receive.js';
import type { Store } from './store/store.js';
import { MAX_FILE_BYTES, openStoryFile } from './story-file.js';

const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'no-referrer',
  'Cache-Control': 'no-store',
  // Tells the commands that they have not reached a collector, which uses the same port.
  'Telemetry-Viewer': '1',
};

/** A large batch can outlast Node's 5 s, which would close a connection with a request waiting. */
const OPTIONS = { keepAliveTimeout: 120_000 };

const ASSETS = new Map([
  ['/', ['index.html', 'text/html; charset=utf-8']],
  ['/main.js', ['main.js', 'text/javascript; charset=utf-8']],
  ['/style.css', ['style.css', 'text/css; charset=utf-8']],
  ['/icon.svg', ['icon.svg', 'image/svg+xml']],
]);

interface ViewerOptions {
  /** 0 for any that is free. */
  port: number;
  /** The folder of the built page. */
  assets: string;
  store: Store;
}

/** Receives OTLP over HTTP and serves the page, on loopback only. */
export async function startViewer({ port, assets, store }: ViewerOptions) {
  addSearchFunctions(store.db);
  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const send = (status: number, { type, body }: Reply) =>
      response.writeHead(status, { ...HEADERS, 'Content-Type': type }).end(body);
    try {
      send(200, await route(request, store, assets));
    } catch (error) {
      const { status, details } = error instanceof HttpError ? error : { status: 500, details: {} };
      send(status, json({ message: (error as Error).message, ...details }));
    }
  }
  const servers = [createServer(OPTIONS, handle), createServer(OPTIONS, handle)] as const;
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

/** Another site's page can reach loopback too: by a cross-origin request, or by DNS rebinding. */
function checkHostAndOrigin({ headers: { host = '', origin } }: IncomingMessage): void {
  const isLocal = /^(?:localhost|127\.0\.0\.1|\[::1\])(?::\d+)?$/i.test(host);
  if (!isLocal || (origin !== undefined && origin !== `http://${host}`)) {
    throw new HttpError(403, 'The viewer answers only to localhost, and only to its own page.');
  }
}

async function route(request: IncomingMessage, store: Store, assets: string): Promise<Reply> {
  checkHostAndOrigin(request);
  const [path = '', search] = (request.url ?? '').split(/\?(.*)/s);
  const signal = /^\/v1\/(logs|traces|metrics)$/.exec(path)?.[1];
  const takesPost = signal !== undefined || path === '/page/open';
  if (request.method !== (takesPost ? 'POST' : 'GET')) {
    throw new HttpError(
      takesPost || request.method !== 'POST' ? 405 : 404,
      'POST to /v1/logs or /v1/traces; GET all else.',
    );
  }
  if (signal) {
    // Metrics are taken and discarded, since most SDKs send them unasked.
    if (signal === 'logs' || signal === 'traces') {
      store.add([await receive(signal, request)]);
    }
    return isJson(request) ? json({}) : { type: 'application/x-protobuf', body: '' };
  }
  if (takesPost) {
    // A form on another site cannot send this type.
    if (request.headers['content-type'] !== 'application/jsonl') {
      throw new HttpError(415, 'Send application/jsonl.');
    }
    return json({ id: openStoryFile(store, await readBody(request, MAX_FILE_BYTES)) });
  }
  const [file, type] = ASSETS.get(path) ?? [];
  return file && type
    ? { type, body: await readFile(join(assets, file)) }
    : answer(store, path, new URLSearchParams(search));
}
