import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { startApp, until } from '../support/app.js';
import { GRPC } from '../support/grpc.js';
import { NEVER_SLOW, NONE, namesOf, PRELUDE, run, statsOf, textsOf, wireSpans } from './support.js';

const whole = (name, ...between) => [
  `${name} begins`,
  ...between,
  `${name} ends`,
  `Job ${name} completed in`,
];

describe('a story', () => {
  it('is kept for each cause, and with none is left out and counted', async () => {
    const app = await run(`
      await job('fine', () => withSpan('step', () => log.warn('odd')));
      await job('throws', () => { throw new Error('no'); });
      await job('logs', () => log.error('wrong'));
      await job('span', () => withSpan('bad', () => Promise.reject(new Error('no'))).catch(() => {}));
      await job('marked', () => otel.trace.getActiveSpan().setStatus({ code: 2 }));
      await job('asks', keepStory);
      log.info('outside');
      withSpan('alone', () => {});
      await printStats();`);
    expect(textsOf(app.records)).toEqual([
      ...['throws begins', 'Job throws failed after'],
      ...whole('logs', 'wrong'),
      ...['span', 'marked', 'asks'].flatMap((name) => whole(name)),
      'outside',
    ]);
    expect(wireSpans(app.collector).map(({ name, traceState }) => [name, traceState])).toEqual([
      ...['throws', 'logs', 'bad', 'span', 'marked', 'asks'].map((name) => [name, 'ot=th:0']),
      ['alone', undefined],
    ]);
    expect(statsOf(app)).toEqual({ queued: 0, sent: 23, retried: 0, dropped: 0, leftOut: 6 });
  });

  // With no console, a request that is left out takes a shorter way to its end.
  it.each(['json', 'off'])(
    'is kept by a rule or an interceptor, with console %s',
    async (format) => {
      const config = `export default {
      console: '${format}', keep: ${JSON.stringify(NONE)},
      http: {
        rules: [
          { direction: 'inbound', path: '/rule', keep: true }, { status: 409, direction: 'inbound', keep: true },
          { direction: 'outbound', path: '/bank', keep: true }, { path: '/quiet', failure: [], level: 'info' },
        ],
        onRequest(exchange) { if (exchange.direction === 'inbound' && exchange.path === '/early') exchange.keep = true; },
        onResponse(exchange) { if (exchange.route === undefined && exchange.status === 202) exchange.keep = exchange.direction === 'inbound'; },
      } };`;
      const app = await run(
        `import { suppressTracing } from '@opentelemetry/core';
      const url = await serve(async (request, response) => {
        log.info(request.url);
        if (request.url === '/pays') await fetch(url + '/bank');
        if (request.url === '/marked') otel.trace.getActiveSpan().setStatus({ code: 2 });
        response.writeHead({ '/conflict': 409, '/late': 202, '/missing': 404, '/quiet': 500 }[request.url] ?? 200).end();
      });
      for (const path of ['plain', 'rule', 'conflict', 'missing', 'early', 'late', 'pays', 'quiet', 'marked']) {
        await otel.context.with(suppressTracing(otel.ROOT_CONTEXT), () => fetch(url + '/' + path));
      }
      await printStats();`,
        {},
        { files: { 'own.mjs': config }, env: { TELEMETRY_CONFIG: 'own.mjs' } },
      );
      const kept = ['/rule', '/conflict', '/early', '/late', '/pays', '/quiet', '/marked'];
      const pathsOf = (items) => items.map(({ attributes }) => attributes['url.path']);
      expect(textsOf(app.records.filter(({ category }) => category === 'App'))).toEqual(kept);
      expect(pathsOf(app.records.filter(({ category }) => category === 'Http.Server'))).toEqual(
        kept,
      );
      expect(pathsOf(app.spans.filter(({ kind }) => kind === 'server'))).toEqual(kept);
      expect([statsOf(app).leftOut, app.stderr]).toEqual([9, '']);
    },
  );

  // Whether `http.user` is asked shows whether a request's attributes were made.
  it.each([
    ['keep leaves it out', NONE, {}, ['/kept', '/fails'], 2],
    ['its trace is not sampled', undefined, { OTEL_TRACES_SAMPLER: 'always_off' }, [], 0],
  ])(
    'is not described if it has no closing record, and %s',
    async (_, keep, env, kept, leftOut) => {
      const config = `export default {
      keep: ${JSON.stringify(keep)},
      http: { log: 'on-failure', user: ({ url }) => void (globalThis.asked ??= new Set()).add(url) },
    };`;
      const app = await run(
        `import { suppressTracing } from '@opentelemetry/core';
      const url = await serve((request, response) => {
        log.info(request.url);
        if (request.url === '/kept') keepStory();
        response.writeHead(request.url === '/fails' ? 500 : 200).end();
      });
      for (const path of ['plain', 'kept', 'fails']) {
        await otel.context.with(suppressTracing(otel.ROOT_CONTEXT), () => fetch(url + '/' + path));
      }
      await printStats();
      print({ asked: [...asked] });`,
        {},
        { files: { 'own.mjs': config }, env: { ...env, TELEMETRY_CONFIG: 'own.mjs' } },
      );
      expect(app.lines.at(-1).asked).toEqual(keep ? kept : ['/fails']);
      expect(app.spans.map(({ attributes }) => attributes['url.path'])).toEqual(kept);
      expect(textsOf(app.records)).toEqual([
        ...(keep ? [] : ['/plain']),
        ...['/kept', '/fails', expect.stringMatching(/^GET \/fails .*500/)],
      ]);
      expect([statsOf(app).leftOut ?? 0, app.stderr]).toEqual([leftOut, '']);
    },
  );

  it('streams once it is slow, while it is still open', async () => {
    const app = await startApp(
      `${PRELUDE} await job('slow', async () => { withSpan('step', () => {}); await once(process.stdin.resume(), 'end'); });`,
      { config: { keep: { rate: 0, slowMs: 100 } } },
    );
    await until(() => app.records.length > 0 && app.spans.length > 0);
    app.child.stdin.end();
    await app.ended;
    expect([textsOf(app.records), namesOf(app.spans)]).toEqual([whole('slow'), ['step', 'slow']]);
  });

  it.each([
    [true, ['detail']],
    [{ slowMs: NEVER_SLOW }, []],
  ])('is slow by synchronous work too, and with replay %o has %o', async (replay, details) => {
    const app = await run(
      `await job('busy', () => { log.debug('detail'); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60); });`,
      { keep: { rate: 0, slowMs: 50 }, replay },
    );
    expect(textsOf(app.records).sort()).toEqual(whole('busy', ...details).sort());
  });

  it('is a gRPC call too', async () => {
    const app = await run(
      `import grpc from '@grpc/grpc-js'; ${GRPC}
      const client = connect(await serve2({ get({ request }, answer) { log.info('code ' + request.code); answer(request.code ? request : null, {}); } }));
      for (const code of [0, 13, 5]) await new Promise((done) => client.get({ code }, done));
      await stop(client);`.replace('const serve =', 'const serve2 ='),
    );
    expect(textsOf(app.records.filter(({ category }) => category !== 'Rpc.Client'))).toEqual([
      'code 13',
      'shop.Stock/Get responded INTERNAL in',
    ]);
    expect(app.spans.filter(({ kind }) => kind === 'server')).toHaveLength(1);
  });

  it("has other loggers' lines, and what is made in a context with its span alone", async () => {
    const app = await run(`import pino from 'pino';
      const work = (name) => {
        const context = otel.trace.setSpan(otel.ROOT_CONTEXT, otel.trace.getActiveSpan());
        pino().info(name + ' pino');
        otel.trace.getTracer('own').startSpan(name + ' span', {}, context).end();
        otel.logs.getLogger('own').emit({ body: name + ' api', context });
      };
      await job('out', () => work('out'));
      await job('in', () => { work('in'); keepStory(); });`);
    expect(textsOf(app.records).sort()).toEqual(whole('in', 'in pino', 'in api').sort());
    expect(namesOf(app.spans).sort()).toEqual(['in', 'in span']);
  });
});

describe('a story that is open at the end', () => {
  it.each([
    ['a crash', `withoutScope(() => setTimeout(() => { throw new Error('boom'); }))`],
    ['SIGTERM', `setTimeout(() => process.kill(process.pid, 'SIGTERM'))`],
    ['process.exit()', 'setTimeout(() => process.exit())'],
    ['shutdown()', 'await telemetry.shutdown(); process.exit()'],
  ])('is exported at %s', async (_name, end) => {
    const app = await run(`const { withoutScope } = telemetry;
      await job('fine');
      await job('open', async () => { withSpan('step', () => {}); ${end}; await sleep(30_000); });`);
    expect(textsOf(app.records).filter((text) => /begins/.test(text))).toEqual(['open begins']);
    expect(namesOf(app.spans)).toContain('step');
  });

  it('is kept at a signal that the app handles', async () => {
    const app = await startApp(
      `${PRELUDE} const stay = setInterval(() => {}, 1000);
      await job('open', async () => { const signal = once(process, 'SIGTERM'); await sleep(20); print('ready'); await signal; });
      await sleep(20); await job('later'); clearInterval(stay);`,
      { config: { keep: NONE } },
    );
    await app.printed('ready');
    app.child.kill('SIGTERM');
    expect(textsOf((await app.ended).records)).toEqual(whole('open'));
  });
});

it('has what comes late follow its decision, and exports an error anyway', async () => {
  const app = await run(`
    const late = (name) => setTimeout(() => {
      log.info(name + ' late'); withSpan(name + ' span', () => {});
      log.error(name + ' error'); withSpan(name + ' failed', (span) => span.setStatus({ code: 2 }));
      keepStory(); log.info(name + ' after');
    });
    await job('out', () => void late('out'));
    await sleep(10);
    await job('in', () => { keepStory(); late('in'); });
    await sleep(10); await printStats();`);
  expect(textsOf(app.records)).toEqual([
    'out error',
    ...whole('in'),
    'in late',
    'in error',
    'in after',
  ]);
  expect(namesOf(app.spans)).toEqual(['out failed', 'in', 'in span', 'in failed']);
  expect(statsOf(app).leftOut).toBe(7);
  expect(app.stderr).toContain('keepStory() was called after');
});

describe('the other outputs', () => {
  const WORK = `
    await job('fine', () => log.debug('unseen'));
    await job('span', () => { log.debug('detail'); withSpan('bad', (span) => span.setStatus({ code: 2 })); });
    await job('logs', () => { log.debug('cause'); log.error('wrong'); });`;
  const config = {
    replay: { slowMs: NEVER_SLOW },
    outputs: [{ type: 'file', path: 'logs/a.log' }],
  };
  const fileOf = ({ folder }) =>
    readFileSync(join(folder, 'logs', readdirSync(join(folder, 'logs'))[0]), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));

  it.each([false, true])('stay as they are, with fold %s', async (fold) => {
    const on = await run(WORK, { ...config, fold });
    const off = await run(WORK, { ...config, fold, keep: false });
    const shapeOf = (lines) => [
      textsOf(lines),
      lines.map(Object.keys),
      lines.map(({ logs }) => logs?.length),
    ];
    expect([shapeOf(on.lines), shapeOf(fileOf(on))]).toEqual([
      shapeOf(off.lines),
      shapeOf(fileOf(off)),
    ]);
    const exported = on.records.flatMap((record) => [record, ...(record.attributes.logs ?? [])]);
    expect(textsOf(exported).sort()).toEqual(
      [...whole('span', 'detail'), ...whole('logs', 'cause', 'wrong')].sort(),
    );
  });

  it('get only what is kept, if they are named', async () => {
    const app = await run(`${WORK} await printStats();`, {
      ...config,
      keep: { ...NONE, outputs: ['file'] },
    });
    expect(textsOf(fileOf(app)).sort()).toEqual(textsOf(app.records).sort());
    expect(app.stdout).toContain('fine begins');
    expect(statsOf(app).leftOut).toBe(4);
  });

  it("do not include the collector's own levels", async () => {
    const app = await run(WORK, { otlp: { levels: { default: 'debug' } } });
    expect(textsOf(app.records)).toEqual([
      ...whole('span', 'detail'),
      ...whole('logs', 'cause', 'wrong'),
    ]);
  });
});

it('can be turned on and off while stories are open, and leaves none of them in part', async () => {
  const app = await run(
    `const keep = ${JSON.stringify(NONE)};
    await job('before', () => telemetry.startTelemetry({ keep }));
    await job('during');
    await job('after', () => telemetry.startTelemetry({ keep: false }));`,
    { keep: false },
  );
  expect(textsOf(app.records)).toEqual([...whole('before'), ...whole('after')]);
});

it('counts what workers leave out', async () => {
  const app = await run(
    `import { Worker } from 'node:worker_threads';
    await job('main'); await once(new Worker('./worker.mjs'), 'exit'); await printStats();`,
    {},
    {
      files: { 'worker.mjs': `import '@org/telemetry/register'; ${PRELUDE} await job('worker');` },
    },
  );
  expect([statsOf(app).leftOut, app.records]).toEqual([8, []]);
});

it('hides nothing from the testing kit', async () => {
  const app = await run(`import { captureTelemetry } from '@org/telemetry/testing';
    const capture = await captureTelemetry(() => job('fine'));
    print({ stats: [capture.records().length, capture.spans().length] });`);
  expect(statsOf(app)).toEqual([3, 1]);
});

it.each([
  [{ rate: 5 }, 'keep.rate'],
  [{ slowMs: -1 }, 'keep.slowMs'],
  [{ outputs: ['stdout'] }, 'keep.outputs'],
])('refuses %o', async (keep, name) => {
  const app = await run('', { keep });
  expect([app.code === 0, app.stderr]).toEqual([false, expect.stringContaining(name)]);
});
