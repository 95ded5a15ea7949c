import http from 'node:http';
import net from 'node:net';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import axios from 'axios';
import express from 'express';
import got from 'got';
import httpProxy from 'http-proxy';
import { describe, expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { runApp } from '../support/app.js';
import { bodyOf, CLIENT, capture, exchange, PATIENCE_MS, SERVER } from '../support/capture.js';
import { call, closedAddress, listen, raw, serve } from '../support/servers.js';

const BODIES = { http: { bodies: 'always' } };
const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const parent = (flags = '01') => `00-${TRACE}-00f067aa0ba902b7-${flags}`;
const UNDICIS = [
  'undici6',
  'undici',
  ...(Number.parseInt(process.versions.node, 10) >= 22 ? ['undici8'] : []),
];

describe('a record has what was on the wire', () => {
  it.each([
    ['gzip', gzipSync],
    ['br', brotliCompressSync],
  ])('when axios deletes the encoding %s', async (encoding, compress) => {
    const url = await serve((_request, response) =>
      response
        .writeHead(200, { 'content-type': 'application/json', 'content-encoding': encoding })
        .end(compress('{"a":1}')),
    );
    const { client } = await exchange(BODIES, () => axios.get(url));
    expect(bodyOf(client, 'response')).toMatchObject({ state: 'complete', content: '{"a":1}' });
  });

  it("when the app changes a request's headers, and the error that it threw", async () => {
    const app = express()
      .use((request) => {
        Object.assign(request.headers, { 'user-agent': 'other', 'content-type': 'image/png' });
        delete request.headers['content-encoding'];
        throw new RangeError('first');
      })
      .use((error, request, response, _next) => {
        Object.assign(error, { name: 'Public', message: 'second' });
        request.resume().on('end', () => response.status(500).end());
      });
    const url = await serve(app);
    const headers = {
      'user-agent': 'sent',
      'content-type': 'text/plain',
      'content-encoding': 'gzip',
    };
    const { server } = await exchange(BODIES, () =>
      call(url, { method: 'POST', headers }, gzipSync('text')),
    );
    expect([server.error.message, server.fields]).toMatchObject([
      'first',
      {
        'user_agent.original': 'sent',
        'http.request.body.content': 'text',
        'error.type': 'RangeError',
      },
    ]);
  });

  it("when the app changes a call's path before it is sent", async () => {
    const url = await serve((_request, response) => response.end());
    const { client } = await exchange({}, () =>
      Object.assign(http.request(`${url}/a`), { path: '/b?c=1' }).end(),
    );
    expect(client.fields['url.full']).toBe(`${url}/b?c=1`);
  });
});

it.each([{}, { Expect: '100-continue' }])(
  "sends our headers after the app's own: %j",
  async (more) => {
    const url = await serve((request, response) =>
      response.setHeader('X-Own', '1').end(request.rawHeaders.filter((_, n) => n % 2 === 0).join()),
    );
    const { result } = await exchange({}, () => call(url, { headers: more }));
    expect([String(result.body), result.rawHeaders[0], result.rawHeaders.at(-2)]).toEqual([
      [...Object.keys(more), 'Host', 'Connection', 'traceparent', 'X-Correlation-ID'].join(),
      'X-Own',
      'X-Correlation-ID',
    ]);
  },
);

describe.each(UNDICIS)('%s', (name) => {
  const statusesOf = ({ records }) =>
    records.map(({ attributes }) => [
      attributes['http.response.status_code'],
      attributes['error.type'],
    ]);

  it('ends a WebSocket handshake with 101', async () => {
    const server = http.createServer();
    new WebSocketServer({ server });
    const url = await listen(server, { scheme: 'ws' });
    const app = await runApp(`import { WebSocket } from '${name}';
      new WebSocket('${url}').onopen = () => process.exit();`);
    expect(statusesOf(app)).toEqual([[101, undefined]]);
  });

  it("ends a proxy's tunnel with 200", async () => {
    const target = await serve((_request, response) => response.writeHead(204).end());
    const proxy = http.createServer().on('connect', (_request, socket) => {
      const onward = net.connect(Number(new URL(target).port), '127.0.0.1');
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket
        .on('error', () => {})
        .pipe(onward.on('error', () => {}))
        .pipe(socket);
    });
    const app = await runApp(`import { fetch, ProxyAgent } from '${name}';
      await fetch('${target}', { dispatcher: new ProxyAgent({ uri: '${await listen(proxy)}', proxyTunnel: true }) });
      process.exit();`);
    expect(statusesOf(app)).toEqual([
      [200, undefined],
      [204, undefined],
    ]);
  });
});

describe.each([
  ['the preload', "import 'nock';", undefined],
  ['a later start', "import 'nock'; (await import('@org/telemetry')).startTelemetry();", []],
])('with nock and %s', (_name, start, flags) => {
  it.each([
    "await new Promise((done) => http.get(url, (answer) => answer.resume().on('end', done)))",
    "await (await import('axios')).default.get(url)",
    "await (await import('got')).default.get(url)",
  ])('a real call is traced once: %s', async (send) => {
    const seen = [];
    const url = await serve((request, response) =>
      response.end(String(seen.push(request.headers.traceparent))),
    );
    const app = await runApp(
      `import http from 'node:http'; ${start} const url = '${url}'; ${send};`,
      { flags },
    );
    expect(seen).toEqual(app.spans.map(({ traceId, spanId }) => `00-${traceId}-${spanId}-03`));
  });
});

describe('a gateway', () => {
  const forward = {
    'http-proxy': (target) => {
      const proxy = httpProxy.createProxyServer({ target });
      return (request, response) => proxy.web(request, response);
    },
    fetch:
      (target) =>
      async ({ headers }, response) =>
        response.end(
          await (await fetch(target, { headers: { Traceparent: headers.traceparent } })).text(),
        ),
  };

  it.each(Object.keys(forward))("on %s is its back end's parent", async (name) => {
    const backEnd = await serve(({ headers }, response) => response.end(headers.traceparent));
    const gateway = await serve(forward[name](backEnd));
    let answer;
    const app = await capture({}, async ({ waitForRecord }) => {
      answer = await call(gateway);
      await waitForRecord(SERVER, PATIENCE_MS);
    });
    const onward = app
      .spans({ kind: 'client' })
      .find((span) => span.attributes['url.full'].startsWith(backEnd));
    expect(String(answer.body)).toBe(`00-${onward.traceId}-${onward.spanId}-03`);
  });

  it('keeps a traceparent of its own', async () => {
    const backEnd = await serve(({ headers }, response) => response.end(headers.traceparent));
    const gateway = await serve(async (_request, response) =>
      response.end((await call(backEnd, { headers: { traceparent: parent() } })).body),
    );
    const { result } = await exchange({}, () => call(gateway));
    expect(String(result.body)).toBe(parent());
  });
});

it('names the target of a call through an HTTP proxy, at both ends', async () => {
  const { port } = new URL(await serve((_request, response) => response.end()));
  const proxy = { protocol: 'http', host: '127.0.0.1', port };
  const { client, server } = await exchange({}, () =>
    axios.get('http://shop.test:81/a?b=1', { proxy }),
  );
  const target = {
    'server.address': 'shop.test',
    'server.port': 81,
    'url.path': '/a',
    'url.query': 'b=1',
  };
  expect([client.fields, server.fields]).toMatchObject([
    { ...target, 'url.full': 'http://shop.test:81/a?b=1', 'network.peer.port': Number(port) },
    target,
  ]);
});

it.each([
  [1, { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'shop.test' }, 'https shop.test 443'],
  [1, { 'x-forwarded-host': 'forged, shop.test', 'x-forwarded-port': '81' }, 'http shop.test 81'],
  [
    2,
    { 'x-forwarded-for': '1.1.1.1, 10.0.0.1', 'x-forwarded-proto': 'https, http' },
    'https inner 443',
  ],
  [1, { forwarded: 'for=1.1.1.1;proto=https;host="shop.test:8443"' }, 'https shop.test 8443'],
  [1, { 'x-forwarded-proto': '<b>', 'x-forwarded-host': 'a b' }, 'http inner 80'],
  [['10.0.0.0/8'], { 'x-forwarded-proto': 'https', 'x-forwarded-host': 'forged' }, 'http inner 80'],
])('with trustedProxies %j, reads %j as %s', async (trustedProxies, headers, expected) => {
  const url = await serve((_request, response) => response.end());
  const { server } = await exchange({ http: { trustedProxies } }, () =>
    call(url, { headers: { host: 'inner', ...headers } }),
  );
  expect(
    ['url.scheme', 'server.address', 'server.port'].map((key) => server.fields[key]).join(' '),
  ).toBe(expected);
});

it.each([
  [
    'aborts a fetch',
    async (url) => {
      const controller = new AbortController();
      await fetch(url, { signal: controller.signal });
      controller.abort();
    },
  ],
  [
    'breaks out of a fetch',
    async (url) => {
      for await (const _chunk of (await fetch(url)).body) break;
    },
  ],
  [
    'breaks out of a node:http response',
    (url) =>
      http.get(url, async (response) => {
        for await (const _chunk of response) break;
      }),
  ],
])('leaves the span unmarked when the caller %s', async (_name, giveUp) => {
  const url = await serve((_request, response) => response.write('a'));
  const { client, seen } = await exchange({}, () => giveUp(url));
  const [span] = seen.spans({ kind: 'client' });
  expect([
    span.failed,
    span.events,
    span.attributes['error.type'],
    client.fields['error.type'],
  ]).toEqual([false, [], undefined, undefined]);
});

describe('http.request.resend_count', () => {
  const countsOf = (seen) =>
    seen.records(CLIENT).map(({ fields }) => fields['http.request.resend_count']);

  it.each([
    ['fetch', (url) => fetch(url).then((one) => one.text())],
    ['axios', axios.get],
    ['got', got],
  ])('counts the redirects of %s, and not a new call', async (_name, get) => {
    const next = { '/a': 'b?c=1', '/b?c=1': '/c' };
    const url = await serve(({ url: path }, response) =>
      (next[path] ? response.writeHead(302, { location: next[path] }) : response).end(),
    );
    const seen = await capture({}, async () => {
      await get(`${url}/a`);
      await get(`${url}/c`);
    });
    expect(countsOf(seen)).toEqual([undefined, 1, 2, undefined]);
  });

  it.each([
    ['a 503', () => serve((_request, response) => response.writeHead(503).end())],
    ['a refusal', closedAddress],
  ])('counts retries after %s', async (_name, start) => {
    const url = await start();
    const seen = await capture({}, async () => {
      for (let attempt = 0; attempt < 3; attempt++) await axios.get(url).catch(() => {});
    });
    expect(countsOf(seen)).toEqual([undefined, 1, 2]);
  });
});

it('takes the known methods from their variable', async () => {
  const url = await serve((_request, response) => response.end());
  const app = await runApp(
    `for (const method of ['PURGE', 'GET']) await fetch('${url}', { method });`,
    {
      env: { OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS: 'POST, PURGE' },
    },
  );
  expect(
    app.spans.map(({ name, attributes }) => [name, attributes['http.request.method']]),
  ).toEqual([
    ['PURGE', 'PURGE'],
    ['HTTP', '_OTHER'],
  ]);
});

describe('W3C trace context', () => {
  async function passedOn(lines) {
    const backEnd = await serve(({ headers }, response) => response.end(JSON.stringify(headers)));
    const url = await serve(async (_request, response) => response.end((await call(backEnd)).body));
    let answer;
    await capture({}, async () => {
      answer = await raw(url, ['GET / HTTP/1.0', ...lines, '', ''].join('\r\n'));
    });
    return JSON.parse(answer.slice(answer.indexOf('{')));
  }
  const members = (count) => Array.from({ length: count }, (_, n) => `k${n}=1`).join();

  it.each([
    ['00', '00'],
    ['01', '01'],
    ['02', '02'],
    ['03', '03'],
    ['ff', '03'],
  ])('passes the flags %s on as %s', async (given, sent) => {
    const { traceparent } = await passedOn([`traceparent: ${parent(given)}`]);
    expect(traceparent).toMatch(new RegExp(`^00-${TRACE}-\\w{16}-${sent}$`));
  });

  it.each([
    ...[
      'foo@=1,bar=2',
      'a@@b=1',
      'a@b@c=1',
      '1a=x y',
      `${'z'.repeat(256)}=1,a=${'v'.repeat(256)}`,
      members(32),
    ].map((state) => [[state], state]),
    [['a=1 \t, b=2', '', 'c=3'], 'a=1,b=2,c=3'],
    [['a=1,a=2'], 'a=1'],
    ...[
      '@foo=1,bar=2',
      'FOO=1,a=1',
      'foo =1,a=1',
      'a=b=c,d=1',
      'a=,b=1',
      'a,b=1',
      `a=1,${'z'.repeat(257)}=1`,
      members(33),
      '',
    ].map((state) => [[state], undefined]),
  ])('passes a tracestate on whole or not at all: %#', async (states, expected) => {
    const { tracestate } = await passedOn([
      `traceparent: ${parent()}`,
      ...states.map((state) => `tracestate: ${state}`),
    ]);
    expect(tracestate).toBe(expected);
  });
});
