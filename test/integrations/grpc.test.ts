import { describe, expect, it } from 'vitest';
import { GRPC } from '../support/grpc.js';
import { expectChildren, expectHeard, FORMATS, runWith } from '../support/integrations.js';

describe.each(FORMATS)('grpc-js in %s', (format) => {
  const run = (handlers, body, config = {}) =>
    runWith(
      format,
      { grpc: '@grpc/grpc-js' },
      `${GRPC} const client = connect(await serve({ ${handlers} }));
      ${body}; await stop(client);`,
      { config: { replay: true, ...config } },
    );

  it('takes the ID and the trace across every kind of call', async () => {
    const app = await run(
      `get: ({ request, metadata }, answer) => setTimeout(() => { log.info('heard ' + request.n); enrich({ own: metadata.get('own')[0] }); answer(null, {}); }, 5),
      list: (call) => { log.info('heard ' + call.request.n); call.write({}); call.end(); },
      sum: (call, answer) => call.on('data', ({ n }) => log.info('heard ' + n)).on('end', () => answer(null, {})),
      chat: (call) => call.on('data', ({ n }) => { log.info('heard ' + n); call.write({}); }).on('end', () => call.end())`,
      `const metadata = new grpc.Metadata(); metadata.set('own', 'kept');
      await each(async (n) => {
        await new Promise((done) => client.get({ n, password: PLANTED }, metadata, heard(n, done)));
        await new Promise((done) => client.list({ n }, { deadline: Infinity }).on('data', heard(n, () => {})).on('end', done));
        await new Promise((done) => client.sum(heard(n, done)).end({ n }));
        await new Promise((done) => client.chat().on('data', heard(n, () => {})).on('end', done).end({ n }));
      });
      log.info(Object.keys(metadata.getMap()).join())`,
    );
    expectHeard(app, 8);
    expectChildren(app, () => ['Get', 'List', 'Sum', 'Chat'].map((name) => `shop.Stock/${name}`));
    const [clients, servers] = ['client', 'server'].map((wanted) =>
      app.spans.filter(({ kind }) => kind === wanted),
    );
    expect(servers.map(({ parentSpanId }) => parentSpanId).sort()).toEqual(
      clients.map(({ spanId }) => spanId).sort(),
    );
    expect(clients[0].attributes).toMatchObject({
      'rpc.system.name': 'grpc',
      'rpc.response.status_code': 'OK',
      'server.address': '127.0.0.1',
    });
    const records = (name) => app.records.filter(({ eventName }) => eventName === name);
    expect([
      records('rpc.server.call').length,
      records('rpc.client.call').length,
      records('rpc.server.call')[0].attributes.own,
    ]).toEqual([16, 16, 'kept']);
    expect(app.records.some(({ message }) => message === 'own')).toBe(true);
  });

  it("tells the server's faults from the client's, and from a call that is given up", async () => {
    const app = await run(
      `get({ request: { n } }, answer) {
        log.debug('detail');
        if (n === 0) throw new RangeError('no');
        if (n === 1) answer({ code: grpc.status.NOT_FOUND, message: 'none' });
        if (n === 3) last.cancel();
      }`,
      `var last;
      for (const n of [0, 1, 2, 3]) await job(n, () => new Promise((done) => { last = client.get({ n }, { deadline: n === 2 ? Date.now() + 500 : Infinity }, done); }))`,
    );
    const of = (kind, n) =>
      app.spans.find((span) => span.kind === kind && span.correlationId === `job-${n}`);
    expect(
      [0, 1, 2, 3].map((n) => [
        of('client', n).attributes['rpc.response.status_code'],
        of('client', n).failed,
      ]),
    ).toEqual([
      ['UNKNOWN', true],
      ['NOT_FOUND', true],
      ['DEADLINE_EXCEEDED', true],
      ['CANCELLED', false],
    ]);
    expect([0, 1, 3].map((n) => of('server', n).failed)).toEqual([true, false, false]);
    expect(
      app.records.filter(({ correlationId }) => correlationId === 'job-0').slice(0, 2),
    ).toMatchObject([
      { message: 'detail' },
      { eventName: 'rpc.server.call', level: 'error', attributes: { 'exception.message': 'no' } },
    ]);
  });

  it('sends no ID to a host that propagation.hosts leaves out', async () => {
    const app = await run(
      'get: ({ metadata }, answer) => { log.info(Object.keys(metadata.getMap()).join()); answer(null, {}); }',
      'await new Promise((done) => client.get({}, done))',
      { propagation: { hosts: ['*.test'] } },
    );
    expect(app.records[0].message).toBe('user-agent');
  });
});

it("records a call that an interceptor refuses, a gateway's, and streams that are read with for await", async () => {
  const app = await runWith(
    'ESM',
    { grpc: '@grpc/grpc-js' },
    `globalThis.serverOptions = { interceptors: [(method, call) => new grpc.ServerInterceptingCall(call, { start: (next) => next({
      onReceiveMetadata(metadata, go) { if (metadata.get('refuse').length) { log.info('refused'); call.sendStatus({ code: 16, details: 'no' }); } else go(metadata); },
    }) })] };
    ${GRPC} const client = connect(await serve({
      get: ({ request, metadata }, answer) => request.last ? answer(null, {}) : client.get({ last: true }, metadata, answer),
      list(call) { call.write({}); call.write({}); call.end(); },
      async sum(call, answer) { for await (const item of call); answer(null, {}); },
    }));
    const refuse = new grpc.Metadata(); refuse.set('refuse', '1');
    await job(0, () => new Promise((done) => client.get({}, refuse, done)));
    await job(1, () => new Promise((done) => client.get({}, done)));
    await job(2, async () => { for await (const item of client.list({}, undefined, { deadline: 0 })) break; });
    await job(3, () => new Promise((done) => client.sum(done).end({})));
    await stop(client);`,
  );
  const of = (items, n) => items.filter(({ correlationId }) => correlationId === `job-${n}`);
  expect(of(app.records, 0).slice(0, 2)).toMatchObject([
    { message: 'refused' },
    { eventName: 'rpc.server.call', attributes: { 'rpc.response.status_code': 'UNAUTHENTICATED' } },
  ]);
  expect(new Set(of(app.spans, 1).map(({ parentSpanId }) => parentSpanId)).size).toBe(5);
  expect(
    [2, 3]
      .flatMap((n) => of(app.records, n))
      .filter(({ level, attributes }) => level === 'error' || attributes['exception.message']),
  ).toEqual([]);
});
