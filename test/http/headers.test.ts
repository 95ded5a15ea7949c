import { once } from 'node:events';
import http from 'node:http';
import { beginScope, currentScope } from '@org/telemetry';
import * as undici from 'undici';
import { describe, expect, it } from 'vitest';
import { CLIENT, capture, exchange, SERVER } from '../support/capture.js';
import { call, listen, raw, serve } from '../support/servers.js';

const PARENT = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
const echo = () =>
  serve((request, response) => response.end(JSON.stringify(request.headersDistinct)));

const CLIENTS = [
  ['node:http', async (url, headers) => JSON.parse((await call(url, { headers })).body)],
  ['fetch', async (url, headers) => (await fetch(url, { headers })).json()],
  ['undici', async (url, headers) => (await undici.request(url, { headers })).body.json()],
];

describe('inbound', () => {
  it.each([
    ['abc-123', /^abc-123$/],
    ['x'.repeat(129), /^[\da-f-]{36}$/],
    ['<script>', /^[\da-f-]{36}$/],
  ])('answers the correlation ID %s with %s', async (sent, expected) => {
    const { result, server } = await exchange({}, async () =>
      call(await echo(), { headers: { 'X-Correlation-ID': sent } }),
    );
    expect([result.headers['x-correlation-id'], server.correlationId]).toEqual([
      expect.stringMatching(expected),
      result.headers['x-correlation-id'],
    ]);
  });

  it('uses the configured header in both directions', async () => {
    const { result, client, server } = await exchange(
      { propagation: { header: 'X-Request-ID' } },
      async () => call(await echo()),
    );
    expect([result.headers['x-request-id'], server.correlationId]).toEqual(
      Array(2).fill(client.correlationId),
    );
    expect(`${result.rawHeaders}${result.body}`).not.toMatch(/correlation/i);
  });

  it("keeps the app's own response headers as they are", async () => {
    const headers = ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2', 'x-correlation-id', 'mine'];
    const { result } = await exchange({}, async () =>
      call(await serve((_request, response) => response.writeHead(200, headers).end())),
    );
    expect(result.headersDistinct).toMatchObject({
      'set-cookie': ['a=1', 'b=2'],
      'x-correlation-id': ['mine'],
    });
  });

  it.each([
    'Forwarded: for="[;;,="\r\nX-Forwarded-For: ,,nope',
    'Forwarded: for=',
    'traceparent: 00-zz\r\ntracestate: =,=\r\nbaggage: %=%;;,a=%E0',
    'Host: [::::\r\nContent-Type: ;;;charset="',
  ])('serves a request with %j', async (lines) => {
    const seen = await capture(
      { http: { trustedProxies: 2, bodies: 'always' }, propagation: { baggage: ['a'] } },
      async () => {
        const answer = await raw(
          await echo(),
          `POST //%zz?%=% HTTP/1.0\r\nContent-Length: 1\r\n${lines}\r\n\r\nx`,
        );
        expect(answer).toMatch(/^HTTP\/1.1 200 OK/);
      },
    );
    expect(seen.records(SERVER)).toMatchObject([
      { fields: { 'client.address': '127.0.0.1', 'url.path': '//%zz' } },
    ]);
  });

  it.each([
    [undefined, '127.0.0.1'],
    [['127.0.0.1'], '10.1.1.1'],
    [['127.0.0.0/8', '10.0.0.0/8'], '203.0.113.7'],
    [2, '203.0.113.7'],
    [['10.0.0.0/8'], '127.0.0.1'],
  ])('with the trusted proxies %j takes the client for %s', async (trustedProxies, address) => {
    for (const headers of [
      { 'X-Forwarded-For': '198.51.100.1, 203.0.113.7, 10.1.1.1' },
      { Forwarded: 'for="[2001:db8::1]:80", for="203.0.113.7:1";proto=https, for=10.1.1.1' },
    ]) {
      const { server } = await exchange({ http: { trustedProxies } }, async () =>
        call(await echo(), { headers }),
      );
      expect(server.fields['client.address']).toBe(address);
    }
  });
});

describe.each(CLIENTS)('outbound with %s', (_name, send) => {
  it("sends the scope's ID and its own span, and nothing else", async () => {
    const { result, client, server } = await exchange({}, () =>
      beginScope({ tenant: 'a' }, async () => [
        await send(await echo(), {}),
        currentScope().correlationId,
      ]),
    );
    const [headers, id] = result;
    expect(headers).toMatchObject({
      'x-correlation-id': [id],
      traceparent: [`00-${client.traceId}-${client.spanId}-03`],
    });
    expect([headers.baggage, server.traceId]).toEqual([undefined, client.traceId]);
  });

  it("leaves the caller's object alone across a retry, and overwrites nothing in it", async () => {
    await capture({}, async () => {
      const url = await echo();
      const signed = Object.freeze({ Signature: 'abc' });
      const [first, second] = [await send(url, signed), await send(url, signed)];
      expect(first.traceparent).not.toEqual(second.traceparent);
      expect(await send(url, { TraceParent: PARENT, 'x-correlation-id': 'mine' })).toMatchObject({
        traceparent: [PARENT],
        'x-correlation-id': ['mine'],
      });
    });
  });

  it.each([
    [['*.example.com'], false],
    [[], false],
    [['127.0.0.*'], true],
  ])('to the hosts %j sends our headers: %s', async (hosts, isSent) => {
    const { result } = await exchange({ propagation: { hosts, baggage: ['a'] } }, () =>
      beginScope({ a: 1 }, async () => send(await echo(), {})),
    );
    expect(['traceparent', 'x-correlation-id', 'baggage'].map((name) => name in result)).toEqual(
      Array(3).fill(isSent),
    );
  });

  it('carries the chosen scope fields, redacted, into the next request', async () => {
    const { server } = await exchange({ propagation: { baggage: ['tenant', 'token'] } }, () =>
      beginScope({ tenant: 'Ü, b\n', token: 'hunter2', other: 1 }, async () => {
        expect((await send(await echo(), {})).baggage).toEqual([
          'tenant=%C3%9C%2C%20b%0A,token=%5BREDACTED%5D',
        ]);
      }),
    );
    expect([server.fields.tenant, server.fields.other]).toEqual(['Ü, b\n', undefined]);
  });
});

describe('node:http', () => {
  it.each([
    [['Host', 'a', 'X-A', '1', 'X-A', '2', 'traceparent', PARENT]],
    [
      [
        ['Host', 'a'],
        ['X-A', '1'],
        ['X-A', '2'],
        ['traceparent', PARENT],
      ],
    ],
  ])('takes headers as the array %j', async (headers) => {
    const { result, client } = await exchange({}, async () =>
      call(await echo(), { headers: Object.freeze(headers) }),
    );
    expect(JSON.parse(result.body)).toMatchObject({
      'x-a': ['1', '2'],
      traceparent: [PARENT],
      'x-correlation-id': [client.correlationId],
    });
    expect(client.fields['server.port']).toBe(client.fields['network.peer.port']);
  });

  it('respects a header that is set after the call was made', async () => {
    const { server } = await exchange({}, async () => {
      const request = http.request(await echo()).setHeader('X-Correlation-ID', 'late');
      (await once(request.end(), 'response'))[0].resume();
    });
    expect(server.correlationId).toBe('late');
  });

  it.each([true, false])(
    'records Expect: 100-continue once, with a checkContinue listener: %s',
    async (hasListener) => {
      const seen = await capture({}, async () => {
        const server = http.createServer((request, response) => request.pipe(response));
        if (hasListener) {
          server.on('checkContinue', (request, response) => {
            response.writeContinue();
            server.emit('request', request, response);
          });
        }
        const request = http.request(await listen(server), {
          method: 'PUT',
          headers: { Expect: '100-continue' },
        });
        await once(request, 'continue');
        const [response] = await once(request.end('body'), 'response');
        expect(String(await response.toArray())).toBe('body');
      });
      const [{ correlationId }] = seen.records(CLIENT);
      expect(seen.records()).toMatchObject(
        Array(2).fill({ correlationId, fields: { 'http.response.status_code': 200 } }),
      );
    },
  );
});
