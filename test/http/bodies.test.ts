import { createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { createRequire } from 'node:module';
import { Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import zlib from 'node:zlib';
import axios from 'axios';
import compression from 'compression';
import express from 'express';
import got from 'got';
import multer from 'multer';
import { describe, expect, it } from 'vitest';
import { until } from '../support/app.js';
import { bodyOf, capture, exchange, SERVER } from '../support/capture.js';
import { call, serve } from '../support/servers.js';

const require = createRequire(import.meta.url);
const ALWAYS = { http: { bodies: 'always' } };
const JSON_TYPE = { 'content-type': 'application/json' };
const TEXT_TYPE = { 'content-type': 'text/plain' };
const complete = (content, size = Buffer.byteLength(content)) => ({
  state: 'complete',
  size,
  content,
});
const post = (url, body, headers = TEXT_TYPE) => call(url, { method: 'POST', headers }, body);
const drain = (request, response) => request.resume().on('end', () => response.end());

/** Each takes a URL and a JSON text, and returns the text of the answer. */
const CLIENTS = [
  ['node:http', async (url, body) => String((await post(url, body, JSON_TYPE)).body)],
  [
    'fetch',
    async (url, body) => (await fetch(url, { method: 'POST', headers: JSON_TYPE, body })).text(),
  ],
  [
    'axios',
    async (url, body) =>
      (await axios.post(url, body, { headers: JSON_TYPE, responseType: 'text', proxy: false }))
        .data,
  ],
  ['got', async (url, body) => (await got.post(url, { headers: JSON_TYPE, body })).body],
  ...[
    'undici6',
    'undici',
    ...(Number.parseInt(process.versions.node, 10) >= 22 ? ['undici8'] : []),
  ].map((name) => [
    name,
    async (url, body) => {
      const { Agent, request } = require(name);
      return (
        await request(url, { method: 'POST', headers: JSON_TYPE, body, dispatcher: new Agent() })
      ).body.text();
    },
  ]),
];

describe('all four directions', () => {
  it.each(CLIENTS)('with %s', async (_name, send) => {
    const [sent, answer] = ['{"user":"zoë","password":"hunter2"}', '{"token":"abc","ok":true}'];
    const { server, client, result } = await exchange(ALWAYS, async () =>
      send(
        await serve(async (request, response) =>
          response.writeHead(200, JSON_TYPE).end((await text(request)) === sent ? answer : ''),
        ),
        sent,
      ),
    );
    expect(result).toBe(answer);
    for (const record of [server, client]) {
      expect(bodyOf(record, 'request')).toEqual(
        complete('{"user":"zoë","password":"[REDACTED]"}', 36),
      );
      expect(bodyOf(record, 'response')).toEqual(complete('{"token":"[REDACTED]","ok":true}', 25));
    }
  });

  it.each([
    [undefined, 500, false],
    ['on-failure', 200, false],
    ['on-failure', 404, false],
    ['on-failure', 500, true],
  ])('in the mode %s, a %i has bodies: %s', async (bodies, status, hasBodies) => {
    const { server, client, seen } = await exchange({ http: { bodies } }, async () =>
      post(await serve((request, response) => request.pipe(response.writeHead(status))), 'a'),
    );
    const contents = [server, client].flatMap((record) =>
      ['request', 'response'].map((side) => bodyOf(record, side).content),
    );
    expect(contents).toEqual(Array(4).fill(hasBodies ? 'a' : undefined));
    expect(JSON.stringify(seen.spans())).not.toContain('body.content');
  });
});

describe('a request body', () => {
  it('is untouched for an app that waits, and then verifies its HMAC', async () => {
    const body = randomBytes(200_000).toString('hex');
    const sign = (bytes) => createHmac('sha256', 'k').update(bytes).digest('hex');
    const { result, server } = await exchange(ALWAYS, async () =>
      post(
        await serve(async (request, response) => {
          await sleep(50);
          const flowing = request.readableFlowing;
          response.end(`${flowing} ${sign(Buffer.concat(await request.toArray()))}`);
        }),
        body,
      ),
    );
    expect(String(result.body)).toBe(`null ${sign(body)}`);
    expect(bodyOf(server, 'request')).toMatchObject({
      state: 'truncated',
      size: 400_000,
      content: expect.stringMatching(/^[\da-f]{32740,32768}…\[truncated\]$/),
    });
  });

  it.each([
    [
      'data',
      (request) =>
        once(
          request.on('data', (chunk) => chunk.fill(0)),
          'end',
        ),
      'complete',
    ],
    [
      'pipe',
      (request) => pipeline(request, new Writable({ write: (_chunk, _encoding, done) => done() })),
      'complete',
    ],
    ['for await', (request) => text(request), 'complete'],
    ['setEncoding', (request) => request.setEncoding('hex').toArray(), 'complete'],
    ['nothing', (request) => until(() => request.complete), 'unread'],
  ])('read through %s is captured the same', async (_how, read, state) => {
    const { server } = await exchange(ALWAYS, async () =>
      post(await serve((request, response) => read(request).then(() => response.end())), 'héllo'),
    );
    expect(bodyOf(server, 'request')).toEqual({ state, size: 6, content: 'héllo' });
  });

  it('is marked as truncated when the client aborts', async () => {
    const { server } = await exchange({ http: { bodies: 'on-failure' } }, async () => {
      const url = await serve((request) => request.once('data', () => upload.destroy()));
      const upload = http
        .request(url, { method: 'POST', headers: { ...JSON_TYPE, 'content-length': 100 } })
        .on('error', () => {});
      upload.write('{"a":1,"password":"hunt');
    });
    expect(server.fields['error.type']).toBe('aborted');
    expect(bodyOf(server, 'request')).toEqual({
      state: 'truncated',
      size: 100,
      content: '{"a":1,"password":"[REDACTED]…[truncated]',
    });
  });

  it.each([
    [
      'a stream',
      (url) =>
        fetch(url, {
          method: 'POST',
          headers: TEXT_TYPE,
          body: Readable.toWeb(Readable.from([Buffer.from('he'), Buffer.from('llo')])),
          duplex: 'half',
        }),
    ],
    ['a Request', (url) => fetch(new Request(url, { method: 'POST', body: 'hello' }))],
    ['a Blob', (url) => fetch(url, { method: 'POST', body: new Blob(['hello']) })],
  ])('from fetch with %s arrives intact', async (_name, send) => {
    const { result, client } = await exchange(ALWAYS, async () =>
      (await send(await serve((request, response) => request.pipe(response)))).text(),
    );
    expect([result, bodyOf(client, 'request')]).toEqual(['hello', complete('hello')]);
  });

  it('from fetch with FormData gives its fields and its files, also behind a large file', async () => {
    const file = randomBytes(300_000);
    const form = new FormData();
    form.append('tag', 'a');
    form.append('photo', new Blob([file], { type: 'image/png' }), 'me.png');
    form.append('password', 'hunter2');
    form.append('tag', 'ü');
    const app = express().post('/', multer().single('photo'), (request, response) =>
      response.json([request.file.buffer.equals(file), request.body.password === 'hunter2']),
    );
    const { result, server, client } = await exchange(ALWAYS, async () =>
      (await fetch(await serve(app), { method: 'POST', body: form })).json(),
    );
    expect(result).toEqual([true, true]);
    for (const { state, content } of [bodyOf(server, 'request'), bodyOf(client, 'request')]) {
      expect([state, JSON.parse(content)]).toEqual([
        'complete',
        {
          tag: ['a', 'ü'],
          photo: { filename: 'me.png', type: 'image/png', size: 300_000 },
          password: '[REDACTED]',
        },
      ]);
    }
  });
});

describe('a response body', () => {
  it('of one chunk can be read late', async () => {
    const { result, client } = await exchange(ALWAYS, async () => {
      const [response] = await once(
        http.get(await serve((_request, answer) => answer.end('late'))),
        'response',
      );
      await until(() => response.complete);
      return text(response);
    });
    expect([result, bodyOf(client, 'response')]).toEqual(['late', complete('late')]);
  });

  it.each([
    ['node:http', async (url) => (await once(http.get(url), 'response'))[0]],
    ['fetch', async (url) => Readable.fromWeb((await fetch(url)).body)],
  ])('piped from %s to a slow client keeps its backpressure', async (_name, open) => {
    const chunk = Buffer.alloc(1 << 20, 'a');
    let produced = 0;
    await capture(ALWAYS, async () => {
      function* source() {
        while (produced++ < 128) {
          yield chunk;
        }
      }
      const origin = await serve((_request, response) =>
        Readable.from(source(), { objectMode: false }).pipe(response),
      );
      const proxy = await serve(async (_request, response) => (await open(origin)).pipe(response));
      const [response] = await once(http.get(proxy), 'response');
      await sleep(400);
      expect(produced).toBeLessThan(64);
      expect(await response.reduce((size, piece) => size + piece.length, 0)).toBe(128 << 20);
    });
  });

  it('of endless events comes at once, and closes when it is cancelled', async () => {
    let send;
    const { server, client, result } = await exchange(ALWAYS, async () => {
      const url = await serve((_request, response) => {
        response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
        send = (n) => response.write(`data: {"n":${n},"token":"abc"}\n\n`);
      });
      const reader = (await fetch(url)).body.getReader();
      const events = [];
      // Each event is sent only once the one before it has arrived.
      for (const n of [1, 2, 3]) {
        send(n);
        events.push(Buffer.from((await reader.read()).value).toString());
      }
      await reader.cancel();
      return events;
    });
    for (const record of [server, client]) {
      expect([record.level, record.fields['error.type']]).toEqual(['info', undefined]);
      expect(bodyOf(record, 'response')).toEqual({
        state: 'truncated',
        size: 87,
        content: `${result.join('').replaceAll('abc', '[REDACTED]')}…[truncated]`,
      });
    }
  });

  it('split over write and end, with encodings and callbacks, is joined', async () => {
    const calls = [];
    const { server } = await exchange(ALWAYS, async () =>
      call(
        await serve((_request, response) => {
          response.setHeader('content-type', 'application/json');
          response.write('7b22746f6b', 'hex', () => calls.push(1));
          response.write(new TextEncoder().encode('en":"ab'), () => calls.push(2));
          response.end(btoa('c",oops'), 'base64', () => calls.push(3));
        }),
      ),
    );
    expect([bodyOf(server, 'response').content, calls]).toEqual([
      '{"token":"[REDACTED]",oops',
      [1, 2, 3],
    ]);
  });

  it.each(['gzip', 'br'])('behind compression middleware (%s) is decoded', async (encoding) => {
    const body = { text: 'a b '.repeat(1000) };
    const app = express()
      .use(compression())
      .get('/', (_request, response) => response.json(body));
    const { server, client, result } = await exchange(ALWAYS, async () =>
      fetch(await serve(app), { headers: { 'accept-encoding': encoding } }),
    );
    expect([result.headers.get('content-encoding'), await result.json()]).toEqual([encoding, body]);
    expect([server, client].map((record) => bodyOf(record, 'response').content)).toEqual(
      Array(2).fill(JSON.stringify(body)),
    );
  });

  it('is absent for HEAD', async () => {
    const { server, client } = await exchange(ALWAYS, async () =>
      call(
        await serve((_request, response) => response.setHeader('content-length', 3).end('abc')),
        { method: 'HEAD' },
      ),
    );
    expect([bodyOf(server, 'response'), bodyOf(client, 'response')]).toEqual([{}, {}]);
  });
});

describe('decoding', () => {
  async function logged(body, headers, options = {}) {
    const { server } = await exchange({ http: { bodies: 'always', ...options } }, async () =>
      post(await serve(drain), body, headers),
    );
    expect(bodyOf(server, 'request').size).toBe(Buffer.byteLength(body));
    return [bodyOf(server, 'request').state, bodyOf(server, 'request').content];
  }
  const encoded = (encoding) => ({ ...TEXT_TYPE, 'content-encoding': encoding });
  const typed = (type) => ({ 'content-type': type });
  const utf16 = Buffer.from('é token=abc', 'utf16le');
  const CLEAN = ['complete', 'é token=[REDACTED]'];

  it.each([
    ['gzip', zlib.gzipSync('é token=abc'), encoded('gzip'), CLEAN],
    ['deflate', zlib.deflateSync('é token=abc'), encoded('deflate'), CLEAN],
    ['raw deflate', zlib.deflateRawSync('é token=abc'), encoded('deflate'), CLEAN],
    [
      'gzip, then brotli',
      zlib.brotliCompressSync(zlib.gzipSync('é token=abc')),
      encoded('gzip, BR'),
      CLEAN,
    ],
    [
      'zstd',
      zlib.zstdCompressSync?.('é token=abc') ?? 'x',
      encoded('zstd'),
      zlib.zstdCompressSync ? CLEAN : ['undecodable', undefined],
    ],
    ['broken gzip', 'not gzip', encoded('gzip'), ['undecodable', undefined]],
    [
      'Latin-1',
      Buffer.from('é token=abc', 'latin1'),
      typed('text/plain; charset="ISO-8859-1"'),
      CLEAN,
    ],
    ['declared UTF-16', utf16, typed('text/plain;charset=utf-16le'), CLEAN],
    [
      'a byte-order mark',
      Buffer.concat([Buffer.of(0xff, 0xfe), utf16]),
      typed('text/plain; charset=utf-8'),
      CLEAN,
    ],
    ['a UTF-8 byte-order mark', '\ufeffé token=abc', TEXT_TYPE, CLEAN],
    ['undeclared UTF-16', utf16, TEXT_TYPE, ['undecodable', undefined]],
    ['an unknown charset', 'a', typed('text/plain; charset=klingon'), ['undecodable', undefined]],
    [
      'a form',
      'password=a+b',
      typed('application/x-www-form-urlencoded'),
      ['complete', 'password=REDACTED'],
    ],
    [
      'SOAP',
      '<a><Password>x</Password></a>',
      typed('application/soap+xml'),
      ['complete', '<a><Password>[REDACTED]</Password></a>'],
    ],
    ['an image', 'PNG', typed('image/png'), ['binary', undefined]],
    ['text with no type', 'hello', {}, ['complete', 'hello']],
    ['bytes with no type', Buffer.of(1, 2, 255), {}, ['binary', undefined]],
    [
      'broken multipart',
      'token=abc',
      typed('multipart/form-data; boundary=b'),
      ['undecodable', undefined],
    ],
  ])('%s', async (_name, body, headers, expected) => {
    expect(await logged(body, headers)).toEqual(expected);
  });

  it('cuts on a whole character', async () => {
    expect(await logged('😀 '.repeat(10), TEXT_TYPE, { requestBodyLimit: 12 })).toEqual([
      'truncated',
      '😀 😀 …[truncated]',
    ]);
  });

  it.each([
    ['gzip', zlib.gzipSync],
    [
      'br',
      (data) =>
        zlib.brotliCompressSync(data, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } }),
    ],
  ])('gives the start of a %s body that is cut, and of a bomb', async (encoding, compress) => {
    const noise = randomBytes(100_000).toString('hex');
    const [state, content] = await logged(compress(noise), encoded(encoding));
    expect([state, content.slice(0, 20_000)]).toEqual(['truncated', noise.slice(0, 20_000)]);
    expect(
      await logged(compress('a '.repeat(1e7)), encoded(encoding), { requestBodyLimit: 4000 }),
    ).toEqual(['truncated', `${'a '.repeat(2000)}…[truncated]`]);
  });

  it('takes the list of types from the options', async () => {
    const options = { bodyTypes: ['application/x-*'] };
    expect(await logged('a', typed('application/x-mine'), options)).toEqual(['complete', 'a']);
    expect(await logged('a', TEXT_TYPE, options)).toEqual(['binary', undefined]);
  });
});

it('keeps no more than the budget across open requests, and frees it', async () => {
  const options = {
    http: { bodies: 'always', bodyBudget: 2500, rules: [{ direction: 'outbound', bodies: 'off' }] },
  };
  const seen = await capture(options, async (live) => {
    const waiting = [];
    const url = await serve((request, response) =>
      request.resume().on('end', () => waiting.push(response)),
    );
    for (const round of [1, 2]) {
      const calls = [1, 2, 3, 4].map(() => post(url, 'a '.repeat(500)));
      await until(() => waiting.length === 4);
      await Promise.all([...waiting.splice(0).map((response) => response.end()), ...calls]);
      await until(() => live.records(SERVER).length === round * 4);
    }
  });
  const kept = seen
    .records(SERVER)
    .map((record) => bodyOf(record, 'request').content.replace('…[truncated]', '').length);
  expect(kept).toEqual([1000, 1000, 500, 0, 1000, 1000, 500, 0]);
});
