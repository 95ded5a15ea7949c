import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { Duplex } from 'node:stream';
import { beginWorkerScope, getLogger } from '@org/telemetry';
import got from 'got';
import * as undici from 'undici';
import { describe, expect, it, onTestFinished } from 'vitest';
import { bodyOf, CLIENT, capture, exchange, PATIENCE_MS, SERVER } from '../support/capture.js';
import { certificate, closedAddress, listen } from '../support/servers.js';

const tls = await certificate();
const log = getLogger('Test');
const BODIES = { http: { bodies: 'always' } };
const POST = { ':method': 'POST', ':path': '/a?b=1', 'content-type': 'text/plain' };
const ignore = () => {};

const serve = (onStream) =>
  listen(
    http2
      .createServer()
      .on('stream', (stream, headers) => onStream(stream.on('error', ignore), headers)),
  );

function connect(url, options = {}) {
  const session = http2.connect(url, { ca: tls.cert, ...options }).on('error', ignore);
  onTestFinished(() => session.destroy());
  return session;
}

function pong(stream) {
  stream.resume().on('end', () => {
    log.info('server');
    stream.respond({ 'content-type': 'text/plain' });
    stream.write('po');
    stream.end('ng');
  });
}

describe('a call through http2.connect to a server on the stream event', () => {
  const overStream = (url) => {
    const socket = net.connect(Number(new URL(url).port), '127.0.0.1');
    return connect(url, {
      createConnection: () => Duplex.from({ readable: socket, writable: socket }),
    });
  };

  it.each([
    ['http', () => serve(pong), connect],
    [
      'https',
      () => listen(http2.createSecureServer(tls).on('stream', pong), { scheme: 'https' }),
      connect,
    ],
    [
      'http',
      () => listen(http2.createServer().on('session', (one) => one.on('stream', pong))),
      overStream,
    ],
  ])(
    'is one trace with both records, headers and bodies, over %s (%#)',
    async (scheme, start, open) => {
      const url = await start();
      const given = Object.freeze({ ...POST });
      const { client, server, seen, result } = await exchange(BODIES, () => {
        const session = open(url);
        return beginWorkerScope('job', { carrier: { 'x-correlation-id': 'abc' } }, async () => {
          const stream = session.request(given).on('end', () => log.info('client'));
          const [[headers], body] = await Promise.all([
            once(stream.end('ping'), 'response'),
            stream.toArray(),
          ]);
          return [headers['x-correlation-id'], body.join('')];
        });
      });
      const shared = {
        'http.request.method': 'POST',
        'network.protocol.version': '2',
        'url.scheme': scheme,
        'server.address': '127.0.0.1',
        'server.port': Number(new URL(url).port),
        'http.response.status_code': 200,
      };
      expect(result).toEqual(['abc', 'pong']);
      expect([client, server]).toMatchObject([
        { level: 'info', correlationId: 'abc', fields: { ...shared, 'url.full': `${url}/a?b=1` } },
        { level: 'info', correlationId: 'abc', fields: { ...shared, 'url.path': '/a' } },
      ]);
      for (const record of [client, server]) {
        expect([bodyOf(record, 'request'), bodyOf(record, 'response')]).toEqual([
          { state: 'complete', size: 4, content: 'ping' },
          { state: 'complete', size: 4, content: 'pong' },
        ]);
      }
      const spanOf = ({ spanId }) => seen.spans().find((span) => span.spanId === spanId);
      expect(spanOf(server).parentSpanId).toBe(client.spanId);
      expect(seen.records({ category: 'Test' })).toMatchObject([
        { message: 'server', spanId: server.spanId },
        { message: 'client', spanId: spanOf(client).parentSpanId },
      ]);
    },
  );

  it("keeps the caller's own headers, and which of them are sensitive", async () => {
    const { result } = await exchange({}, async () => {
      let arrived;
      const url = await serve((stream, headers) => {
        arrived = headers;
        stream.respond({ ':status': 204 }, { endStream: true });
      });
      const own = { 'X-Correlation-ID': 'own', pin: '1', [http2.sensitiveHeaders]: ['pin'] };
      await connect(url).request(own).toArray();
      return arrived;
    });
    expect([result['x-correlation-id'], result[http2.sensitiveHeaders]]).toEqual(['own', ['pin']]);
    expect(result.traceparent).toMatch(/^00-/);
  });

  it('marks a body that the server does not read', async () => {
    const { server } = await exchange(BODIES, async () => {
      const url = await serve((stream) => stream.respond({ ':status': 401 }, { endStream: true }));
      await connect(url).request(POST).end('ping').toArray();
    });
    expect(bodyOf(server, 'request').state).toBe('unread');
  });
});

it.each([
  ['aborted', 'the caller closes it', ignore, (stream) => stream.close()],
  ['aborted', 'its signal is aborted', ignore, (_stream, controller) => controller.abort()],
  ['aborted', 'its session is destroyed', ignore, (stream) => stream.session.destroy()],
  [
    'timeout',
    'the caller closes it on a timeout',
    ignore,
    (stream) => stream.setTimeout(1, () => stream.close(8)),
  ],
  ['reset', 'the server resets it', (stream) => stream.close(2), ignore],
  ['reset', 'the server cancels it', (stream) => stream.close(8), ignore],
  ['reset', 'the connection is lost', (_stream, socket) => socket.destroy(), ignore],
])('records a call as %s if %s', async (type, _how, onServer, onClient) => {
  const { client } = await exchange({}, async () => {
    const server = http2.createServer();
    const session = connect(await listen(server));
    const [[socket]] = await Promise.all([once(server, 'connection'), once(session, 'connect')]);
    const controller = new AbortController();
    const stream = session.request({}, { signal: controller.signal }).on('error', ignore);
    const [served] = await once(server, 'stream');
    onServer(served.on('error', ignore), socket);
    onClient(stream.resume(), controller);
  });
  expect(client.fields['error.type']).toBe(type);
});

it('records a call that gets no connection, and one whose headers Node refuses', async () => {
  const seen = await capture({}, async () => {
    const session = connect(await closedAddress());
    const stream = session.request({});
    await once(stream, 'error');
    const other = connect(await serve(ignore));
    expect(() => other.request({ ':bad': '1' })).toThrow(/pseudoheader/);
  });
  expect(seen.records(CLIENT).map(({ fields }) => fields['error.type'])).toEqual([
    'refused',
    'ERR_HTTP2_INVALID_PSEUDOHEADER',
  ]);
});

it.each([
  ['got', (url) => got(url, { http2: true, https: { certificateAuthority: tls.cert } })],
  [
    'undici',
    async (url) => {
      const dispatcher = new undici.Agent({ allowH2: true, connect: { ca: tls.cert } });
      await (await undici.request(url, { dispatcher })).body.text();
    },
  ],
])('records a call that %s makes over HTTP/2 once', async (_name, get) => {
  const seen = await capture({}, async (live) => {
    const server = http2.createSecureServer(tls, (_request, response) => response.end('ok'));
    await get(await listen(server, { scheme: 'https' }));
    await live.waitForRecord(SERVER, PATIENCE_MS);
  });
  expect([seen.records(CLIENT).length, seen.records(SERVER).length]).toEqual([1, 1]);
  expect(seen.records(SERVER)[0].traceId).toBe(seen.records(CLIENT)[0].traceId);
});
