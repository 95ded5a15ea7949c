import { trace } from '@opentelemetry/api';
import { getLogger } from '@org/telemetry';
import { describe, expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { bodyOf, CLIENT, capture, exchange, SERVER } from '../support/capture.js';
import { call, serve } from '../support/servers.js';

/** Answers `/anything/503` with 503, and echoes the body. */
const serveStatuses = () =>
  serve((request, response) => {
    trace.getTracer('test').startSpan('inner').end();
    request.pipe(
      response.writeHead(Number(/\d{3}/.exec(request.url)?.[0] ?? 200), {
        'set-cookie': 'a=1',
        etag: 'v1',
      }),
    );
  });

async function inbound(http, paths) {
  return capture(
    { http: { ...http, rules: [...(http.rules ?? []), { direction: 'outbound', log: 'never' }] } },
    async () => {
      const url = await serveStatuses();
      for (const path of paths) {
        await call(url + path, { method: 'POST' }, 'body');
      }
    },
  );
}
const pathsOf = (records) => records.map(({ fields }) => fields['url.path']);
const withBodies = (seen) =>
  pathsOf(seen.records().filter((record) => bodyOf(record, 'request').content));

describe('fields', () => {
  it('shows listed headers, and only the names of the others', async () => {
    const http = {
      fields: ['requestHeaders', 'responseHeaders'],
      allowHeaders: ['X-Tenant', 'Authorization'],
    };
    const headers = { 'x-tenant': 'a', 'x-private': 'b', authorization: 'c', accept: '*/*' };
    const { server, client } = await exchange({ http }, async () =>
      (await fetch(`${await serveStatuses()}/?a=1`, { headers })).text(),
    );
    for (const { fields } of [server, client]) {
      expect(fields).toMatchObject({
        'http.request.header.x-tenant': ['a'],
        'http.request.header.accept': ['*/*'],
        'http.request.header.x-private': ['[REDACTED]'],
        'http.request.header.authorization': ['[REDACTED]'],
        'http.response.header.set-cookie': ['[REDACTED]'],
        'http.response.header.etag': ['v1'],
      });
      expect(JSON.stringify(fields)).not.toMatch(/a=1|client\.address|body\.size/);
    }
  });

  it('puts bodies on the span when asked, hashed once', async () => {
    const redact = { hashKey: 'k', rules: [{ key: 'email', action: 'hash' }] };
    const { server, seen } = await exchange(
      { redact, http: { bodies: 'always', bodiesOnSpan: true } },
      async () => call(await serveStatuses(), { method: 'POST' }, '{"email":"a@b"}'),
    );
    expect(bodyOf(server, 'request').content).toMatch(/^\{"email":"hmac-\w{32}"\}$/);
    expect(bodyOf({ fields: seen.spans({ kind: 'server' })[0].attributes }, 'request')).toEqual(
      bodyOf(server, 'request'),
    );
  });

  it('gives separate start and end records', async () => {
    const { seen } = await exchange({ http: { records: 'separate' } }, async () =>
      call(await serveStatuses()),
    );
    expect(seen.records({ category: 'Http.Server' }).map(({ eventName }) => eventName)).toEqual([
      'http.server.request.start',
      'http.server.request',
    ]);
    expect(seen.records()[0].message).toMatch(/^GET http:\S+ started$/);
  });
});

describe('rules', () => {
  it('skips a health check, with the spans under it', async () => {
    const seen = await inbound(
      { rules: [{ direction: 'inbound', path: '/health/**', skip: true }] },
      ['/health', '/HEALTH/db/', '/healthy'],
    );
    expect(pathsOf(seen.records())).toEqual(['/healthy']);
    expect(
      seen
        .spans()
        .filter(({ kind }) => kind !== 'client')
        .map(({ name }) => name),
    ).toEqual(['inner', 'POST']);
  });

  it('logs only failures, as they are defined', async () => {
    const paths = ['/200', '/404', '/409', '/500'];
    expect(pathsOf((await inbound({ log: 'on-failure' }, paths)).records())).toEqual(['/500']);
    expect(
      pathsOf((await inbound({ log: 'on-failure', failure: [409, '5xx'] }, paths)).records()),
    ).toEqual(['/409', '/500']);
  });

  it('samples successes, and keeps failures', async () => {
    expect(pathsOf((await inbound({ sample: 0 }, ['/200', '/500'])).records())).toEqual(['/500']);
    const half = (await inbound({ sample: 0.5 }, Array(200).fill('/'))).records({
      fields: { sample_rate: 0.5 },
    });
    expect(half.length).toBeGreaterThan(50);
    expect(half.length).toBeLessThan(150);
  });

  it.each([
    [{ path: '/orders/:id' }, ['/orders/7']],
    [{ path: ['/a/*', '/orders'], method: 'post' }, ['/orders', '/a/404']],
    [{ method: 'GET' }, []],
    [{ host: '*.example.com' }, []],
    [{ host: '127.0.0.1:*', status: '4xx' }, ['/a/404']],
  ])('turns bodies on for %j', async (match, expected) => {
    const seen = await inbound({ rules: [{ ...match, bodies: 'always' }] }, [
      '/orders',
      '/orders/7',
      '/orders/7/items',
      '/a/404',
    ]);
    expect(withBodies(seen)).toEqual(expected);
  });

  it('lets the later rule win, and sets levels', async () => {
    const rules = [
      { bodies: 'always' },
      { path: '/login', bodies: 'off' },
      { status: 404, level: 'info' },
      { status: 204, level: 'debug' },
    ];
    const seen = await inbound({ rules }, ['/login', '/404', '/204']);
    expect([withBodies(seen), seen.records().map(({ level }) => level)]).toEqual([
      ['/404'],
      ['info', 'info'],
    ]);
  });
});

describe('interceptors', () => {
  it('change fields, limits and the level, and add attributes', async () => {
    const onRequest = (seen) => {
      Object.assign(seen, { bodies: 'always', requestBodyLimit: 3, fields: ['requestBody'] });
      seen.attributes.tenant = seen.requestHeaders['x-tenant'];
    };
    const onResponse = (seen) => {
      seen.level = 'warn';
      Object.assign(seen.attributes, {
        etag: seen.responseHeaders.etag,
        status: seen.status,
        token: 'x',
      });
    };
    const { server, client, seen } = await exchange(
      { http: { onRequest, onResponse: [onResponse] } },
      async () =>
        call(await serveStatuses(), { method: 'POST', headers: { 'x-tenant': 'a' } }, 'ab cd'),
    );
    const fields = { tenant: 'a', etag: 'v1', status: 200, token: '[REDACTED]' };
    expect([server, client]).toMatchObject(Array(2).fill({ level: 'warn', fields }));
    expect([bodyOf(server, 'request').content, bodyOf(server, 'response')]).toEqual([
      'ab …[truncated]',
      {},
    ]);
    expect(seen.spans({ attributes: fields })).toHaveLength(2);
  });

  it('drop a record once the status is known', async () => {
    const seen = await inbound(
      { onResponse: (one) => Object.assign(one, { drop: one.drop || one.status === 404 }) },
      ['/200', '/404'],
    );
    expect([pathsOf(seen.records(SERVER)), seen.records(CLIENT)]).toEqual([['/200'], []]);
  });

  it("log in the request's scope", async () => {
    const { seen, server } = await exchange(
      { http: { onRequest: ({ direction }) => getLogger('Test').info(direction) } },
      async () => call(await serveStatuses()),
    );
    expect(seen.records({ message: 'inbound' })).toMatchObject([{ spanId: server.spanId }]);
  });

  it('are reported once and skipped when they throw', async () => {
    const app = await runApp(`for (const n of [1, 2]) await fetch('${await serveStatuses()}');`, {
      files: {
        'telemetry.config.mjs': `export default { http: { onResponse: [
          (seen) => { seen.drop = true; throw new Error('bug'); },
          (seen) => { seen.attributes.second = true; },
        ] } };`,
      },
    });
    expect(app.stderr).toBe('[telemetry] http.onResponse[0] failed and was skipped: bug\n');
    expect(app.records).toMatchObject(Array(2).fill({ attributes: { second: true } }));
  });
});
