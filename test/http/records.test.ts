import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { getLogger, startTelemetry } from '@org/telemetry';
import axios from 'axios';
import got from 'got';
import * as undici from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { until } from '../support/app.js';
import { bodyOf, CLIENT, capture, exchange, PATIENCE_MS, SERVER } from '../support/capture.js';
import { call, certificate, closedAddress, listen, raw, serve } from '../support/servers.js';

const tls = await certificate();

describe('one exchange', () => {
  it.each([
    ['http', (url) => call(url, { headers: { 'user-agent': 'test' } })],
    [
      'https',
      (url) => call(url, { headers: { 'user-agent': 'test' }, client: https, ca: tls.cert }),
    ],
    ['http', async (url) => (await fetch(url, { headers: { 'user-agent': 'test' } })).text()],
    [
      'https',
      async (url) =>
        (
          await undici.request(url, {
            headers: { 'user-agent': 'test' },
            dispatcher: new undici.Agent({ connect: { ca: tls.cert } }),
          })
        ).body.text(),
    ],
  ])('over %s gives a span and a record at each end (%#)', async (scheme, send) => {
    const handle = (_request, response) => response.end('hello');
    const url = await listen(
      scheme === 'https' ? https.createServer(tls, handle) : http.createServer(handle),
      { scheme },
    );
    const { server, client, seen } = await exchange({}, () => send(`${url}/a?page=2&token=abc`));
    const port = Number(new URL(url).port);
    const common = {
      'http.request.method': 'GET',
      'url.scheme': scheme,
      'url.path': '/a',
      'url.query': 'page=2&token=REDACTED',
      'server.address': '127.0.0.1',
      'server.port': port,
      'network.peer.address': '127.0.0.1',
      'network.protocol.version': '1.1',
      'http.response.status_code': 200,
      'http.response.body.size': 5,
      'user_agent.original': 'test',
    };
    const inbound = {
      ...common,
      'client.address': '127.0.0.1',
      'network.peer.port': expect.any(Number),
    };
    const outbound = {
      ...common,
      'network.peer.port': port,
      'url.full': `${url}/a?page=2&token=REDACTED`,
    };
    const duration_ms = expect.any(Number);
    expect([server.fields, client.fields]).toEqual([
      { ...inbound, duration_ms },
      { ...outbound, duration_ms },
    ]);
    expect([server.message, client.message].map((text) => text.replace(/[\d.]+ ms$/, '…'))).toEqual(
      ['GET /a responded 200 in …', `GET ${url}/a responded 200 in …`],
    );
    const [serverSpan, clientSpan] = ['server', 'client'].map((kind) => seen.spans({ kind })[0]);
    expect([serverSpan.attributes, clientSpan.attributes]).toEqual([inbound, outbound]);
    expect([serverSpan.parentSpanId, seen.spans().length, seen.records().length]).toEqual([
      clientSpan.spanId,
      2,
      2,
    ]);
  });

  it.each([
    [404, {}, 'warn', undefined, '404'],
    [500, {}, 'error', '500', '500'],
    [429, { 'Retry-After': '30' }, 'warn', 'throttled', 'throttled'],
    [503, { 'Retry-After': '30' }, 'error', 'throttled', 'throttled'],
  ])('with %i %j is logged at %s', async (status, headers, level, serverType, clientType) => {
    const { server, client, seen } = await exchange({}, async () =>
      call(await serve((_request, response) => response.writeHead(status, headers).end())),
    );
    expect([server, client].map((record) => [record.level, record.fields['error.type']])).toEqual([
      [level, serverType],
      [level, clientType],
    ]);
    expect(['server', 'client'].map((kind) => seen.spans({ kind })[0].failed)).toEqual([
      status >= 500,
      true,
    ]);
    expect(client.message.endsWith('; retry after 30')).toBe('Retry-After' in headers);
  });

  it('is recorded when the app never reads the response', async () => {
    const { client } = await exchange({}, async () =>
      http.get(await serve((_request, response) => response.end('x')), () => {}),
    );
    expect(client.level).toBe('info');
  });
});

const giveUp = (timeout) => ({ signal: timeout ? AbortSignal.timeout(timeout) : undefined });

describe.each([
  [
    'node:http',
    (url, { timeout, signal }) =>
      call(url, {
        client: url.startsWith('https') ? https : http,
        signal: signal ?? giveUp(timeout).signal,
      }),
  ],
  [
    'fetch',
    async (url, { timeout, signal }) =>
      (await fetch(url, { signal: signal ?? giveUp(timeout).signal })).text(),
  ],
  [
    'undici',
    async (url, { timeout, signal }) =>
      (await undici.request(url, { signal, headersTimeout: timeout })).body.text(),
  ],
  ['axios', (url, { timeout, signal }) => axios.get(url, { timeout, signal, proxy: false })],
  [
    'got',
    (url, { timeout, signal }) =>
      got(url, { timeout: { request: timeout }, signal, retry: { limit: 0 } }),
  ],
])('a failed call with %s', (_name, send) => {
  const aborter = new AbortController();
  it.each([
    ['timeout', /timed out after/, async () => [await serve(() => {}), { timeout: 50 }]],
    [
      'aborted',
      /was aborted after/,
      async () => [await serve(() => aborter.abort()), { signal: aborter.signal }],
    ],
    ['refused', /refused a connection/, async () => [await closedAddress(), {}]],
    [
      'reset',
      /connection reset after/,
      async () => [await serve((request) => request.socket.resetAndDestroy()), {}],
    ],
    [
      'reset',
      /reset during its 200 response/,
      async () => [
        await serve((request, response) =>
          response.write('a', () => sleep(20).then(() => request.socket.destroy())),
        ),
        {},
      ],
    ],
    [
      'tls',
      /TLS handshake/,
      async () => [await listen(https.createServer(tls), { scheme: 'https' }), {}],
    ],
    [
      'dns',
      /DNS lookup/,
      async () => {
        // No real lookup leaves the machine.
        const lookup = vi
          .spyOn(dns, 'lookup')
          .mockImplementation((...args) =>
            setImmediate(args.at(-1), Object.assign(new Error('no'), { code: 'ENOTFOUND' })),
          );
        onTestFinished(() => lookup.mockRestore());
        return ['http://localhost:1234', {}];
      },
    ],
  ])('is told to be %s %s', async (type, message, prepare) => {
    const seen = await capture({}, async (live) => {
      await expect(send(...(await prepare()))).rejects.toThrow();
      await live.waitForRecord(CLIENT, PATIENCE_MS);
    });
    expect(seen.records(CLIENT)).toMatchObject([
      {
        level: type === 'aborted' ? 'warn' : 'error',
        message: expect.stringMatching(message),
        fields: { 'error.type': type },
      },
    ]);
    expect(seen.spans({ kind: 'client' })).toMatchObject([
      type === 'aborted' ? { failed: false } : { failed: true, attributes: { 'error.type': type } },
    ]);
  });
});

describe('a client that goes away', () => {
  async function abandoned(
    handle,
    text = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n',
    count = 1,
    hasAnswer = false,
  ) {
    return capture({}, async (live) => {
      let arrived = 0;
      const url = await serve((request, response) => {
        arrived++;
        handle(request, response);
      });
      const socket = net.connect(Number(new URL(url).port), '127.0.0.1');
      socket.write(text.repeat(count));
      // A socket that is closed with bytes unread sends a reset, which no client that has its answer does.
      await until(() => arrived === count && (!hasAnswer || socket.bytesRead > 0));
      socket.destroy();
      await until(() => live.records(SERVER).length >= count);
    });
  }

  it.each([
    ['before any answer', () => {}, undefined],
    [
      'when the status is set but not sent',
      (_request, response) => response.writeHead(201),
      undefined,
    ],
    [
      'in mid-response',
      (_request, response) => response.writeHead(200, { 'content-length': 2 }).write('a'),
      200,
    ],
    [
      'before a large response has left',
      (_request, response) => response.end(Buffer.alloc(64 << 20)),
      200,
    ],
  ])('%s is recorded as aborted', async (_when, handle, status) => {
    const [record, ...others] = (await abandoned(handle)).records();
    expect([
      record.fields['error.type'],
      record.fields['http.response.status_code'],
      record.level,
      others,
    ]).toEqual(['aborted', status, 'warn', []]);
  });

  it('with all of the declared length has been served, though end() is yet to come', async () => {
    const answer = (_request, response) =>
      response.writeHead(200, { 'content-length': 2 }).write('ok');
    const seen = await abandoned(answer, undefined, 1, true);
    expect(seen.records()).toMatchObject([
      { level: 'info', fields: { 'http.response.status_code': 200 } },
    ]);
  });

  it('leaves no pipelined request open', async () => {
    const seen = await abandoned(() => {}, undefined, 3);
    expect(seen.records().map(({ fields }) => fields['error.type'])).toEqual(
      Array(3).fill('aborted'),
    );
  });
});

it("tells the server's own timeout from an abort", async () => {
  const { server } = await exchange({}, async () =>
    // Set once the request is there: a timeout before that would leave nothing to record.
    call(await serve((request) => request.socket.setTimeout(30))).catch(() => {}),
  );
  expect(server.fields['error.type']).toBe('timeout');
});

it("does not take an agent's idle timeout, which nobody heeds, for the cause of a reset", async () => {
  const { client } = await exchange({}, async () => {
    let accepted;
    const url = await serve((request) => {
      accepted = request.socket;
    });
    const request = http.get(url, { agent: new http.Agent({ timeout: 20 }) });
    const [socket] = await once(request, 'socket');
    await Promise.all([once(socket, 'timeout'), until(() => accepted)]);
    accepted.resetAndDestroy();
    await once(request, 'error');
  });
  expect(client.fields['error.type']).toBe('reset');
});

it('does not take Early Hints for the status of a fetch', async () => {
  const { client } = await exchange({}, async () => {
    const url = await serve((request, response) =>
      response.writeEarlyHints({ link: '</a.css>; rel=preload' }, () => request.socket.end()),
    );
    await fetch(url).catch(() => {});
  });
  expect(client.fields).not.toHaveProperty(['http.response.status_code']);
});

it('warns once of a request that hangs, while it hangs', async () => {
  const HANG = { eventName: 'http.server.request.hang' };
  const { seen } = await exchange({ http: { warnAfterMs: 20 } }, async (live) =>
    call(
      await serve((_request, response) =>
        live
          .waitForRecord(HANG, PATIENCE_MS)
          .then(() => sleep(600))
          .then(() => response.end()),
      ),
    ),
  );
  expect(seen.records(HANG)).toMatchObject([
    { level: 'warn', message: expect.stringMatching(/^GET \/ is still open after/) },
  ]);
});

describe('tunnels', () => {
  it('passes a WebSocket through, and records its handshake', async () => {
    const { server, client, result } = await exchange({}, async () => {
      const plain = http.createServer();
      new WebSocketServer({ server: plain }).on('connection', (socket) =>
        socket.on('message', (data) => socket.send(`got ${data}`)),
      );
      const socket = new WebSocket(`${(await listen(plain)).replace('http', 'ws')}/live`);
      await once(socket, 'open');
      socket.send('hi');
      return String((await once(socket, 'message'))[0]);
    });
    const handshake = {
      correlationId: client.correlationId,
      fields: { 'url.path': '/live', 'http.response.status_code': 101 },
    };
    expect([result, server, client]).toMatchObject(['got hi', handshake, handshake]);
  });

  // Not the testing kit: with no trace header, nothing leads from a raw socket back to the test.
  function allRecords() {
    const records = [];
    startTelemetry({ outputs: [(record) => records.push(record)] });
    return records;
  }
  const answering = (event, answer) =>
    listen(http.createServer().on(event, (_request, socket) => socket.end(answer)));

  it.each([
    ['CONNECT', 'connect', 'CONNECT example.com:443 HTTP/1.1\r\nHost: a\r\n\r\n', 200],
    [
      'a refused upgrade',
      'upgrade',
      'GET / HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n',
      401,
    ],
  ])('passes %s through, byte for byte', async (_name, event, request, status) => {
    const answer = `HTTP/1.1 ${status} X\r\n\r\ntunnelled`;
    const records = allRecords();
    expect(await raw(await answering(event, answer), request)).toBe(answer);
    expect(records).toMatchObject([{ fields: { 'http.response.status_code': status } }]);
  });

  it.each([
    [
      'node:http',
      (url) =>
        once(http.request(url, { method: 'CONNECT', path: 'example.com:443' }).end(), 'connect'),
    ],
    ['undici', (url) => undici.connect(url)],
  ])('records a CONNECT by %s', async (_name, connect) => {
    const records = allRecords();
    await connect(await answering('connect', 'HTTP/1.1 200 OK\r\n\r\n'));
    const fields = { 'http.request.method': 'CONNECT', 'http.response.status_code': 200 };
    expect(records).toMatchObject([
      { ...SERVER, fields },
      { ...CLIENT, fields },
    ]);
  });
});

describe.each([
  ['http', (handle) => http2.createServer(handle)],
  ['https', (handle) => http2.createSecureServer(tls, handle)],
])('HTTP/2 over %s', (scheme, createServer) => {
  async function post(handle, act) {
    let record;
    const seen = await capture({ http: { bodies: 'always' } }, async (live) => {
      const session = http2
        .connect(await listen(createServer(handle), { scheme }), { ca: tls.cert })
        .on('error', () => {});
      await act(
        session.request({
          ':method': 'POST',
          ':path': '/a',
          'x-correlation-id': 'abc',
          'content-type': 'text/plain',
        }),
      );
      record = await live.waitForRecord(SERVER, PATIENCE_MS);
      session.destroy();
    });
    return { record, seen };
  }

  it('has a scope, a span, the header and both bodies', async () => {
    const { record, seen } = await post(
      (request, response) => {
        request.resume().on('end', () => {
          getLogger('Test').info('read');
          response.write('po');
          response.end('ng');
        });
      },
      async (stream) => {
        expect((await once(stream.end('ping'), 'response'))[0]['x-correlation-id']).toBe('abc');
        expect((await stream.toArray()).join('')).toBe('pong');
      },
    );
    expect(record).toMatchObject({
      level: 'info',
      fields: {
        'network.protocol.version': '2',
        'url.scheme': scheme,
        'http.response.status_code': 200,
      },
    });
    expect([bodyOf(record, 'request'), bodyOf(record, 'response')]).toEqual([
      { state: 'complete', size: 4, content: 'ping' },
      { state: 'complete', size: 4, content: 'pong' },
    ]);
    expect(seen.records({ category: 'Test' })).toMatchObject([
      { correlationId: 'abc', spanId: seen.spans()[0].spanId },
    ]);
  });

  it('marks an unread body', async () => {
    const { record } = await post(
      (_request, response) => response.end(),
      (stream) => stream.end('ping').toArray(),
    );
    expect([record.level, bodyOf(record, 'request').state]).toEqual(['info', 'unread']);
  });

  it.each([
    [304, (_request, response) => response.writeHead(304)],
    [200, (request) => request.stream.respondWithFile(new URL(import.meta.url).pathname)],
  ])('records a %i that Node ends by itself as served', async (status, handle) => {
    const { record } = await post(handle, async (stream) => {
      expect((await once(stream.end(), 'response'))[0]['x-correlation-id']).toBe('abc');
      await stream.toArray();
    });
    expect([record.level, record.fields['http.response.status_code']]).toEqual(['info', status]);
  });

  it('records a cancelled stream as aborted', async () => {
    let stream;
    const { record } = await post(
      () => stream.close(http2.constants.NGHTTP2_CANCEL),
      (opened) => {
        stream = opened;
      },
    );
    expect([record.fields['error.type'], record.fields['http.response.status_code']]).toEqual([
      'aborted',
      undefined,
    ]);
  });
});
