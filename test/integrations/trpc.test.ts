import { expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { bundleOf, FORMATS, PLANTED, runWith, spansWith } from '../support/integrations.js';
import { answersOf, INBOUND_ONLY, listing, requestsOf, visit } from '../support/visits.js';
import { appWith, doctorIn, IS_INSTALLED } from '../versions/installed.js';

const input = (value) => `input=${encodeURIComponent(JSON.stringify(value))}`;
const post = (body) => ({ method: 'POST', headers: { 'content-type': 'application/json' }, body });

const CASES = [
  [`/orders.get?${input({ note: PLANTED })}`, 'info 200 GET (query orders.get)'],
  [['/orders.add', post(`{"note":"${PLANTED}"}`)], 'info 200 POST (mutation orders.add)'],
  ['/crash', 'error 500 GET (query crash) RangeError: no stock'],
  [`/code?${input('NOT_FOUND')}`, 'warn 404 GET (query code) TRPCError: said so'],
  [`/code?${input('TOO_MANY_REQUESTS')}`, 'warn 429 GET (query code) TRPCError: said so'],
  [`/code?${input('BAD_GATEWAY')}`, 'error 502 GET (query code) TRPCError: said so'],
  [
    `/orders.get?${input({ note: 'a', size: PLANTED })}`,
    'warn 400 GET (query orders.get) TRPCError: Validation failed: size (custom)',
  ],
  [
    ['/orders.add', post(PLANTED)],
    'warn 400 POST (mutation orders.add) TRPCError: The input could not be parsed',
  ],
  [
    `/orders.get,code,crash?batch=1&${input({ 0: { note: PLANTED }, 1: 'FORBIDDEN' })}`,
    'error 207 GET (query crash) RangeError: no stock',
  ],
  [
    `/orders.get,code?batch=1&${input({ 0: { note: 'a' }, 1: 'FORBIDDEN' })}`,
    'warn 207 GET (query code) TRPCError: said so',
  ],
  [`/own?${input(PLANTED)}`, 'warn 400 GET (query own) TRPCError: Validation failed (TypeError)'],
  ['/result', 'error 500 GET (query result) TRPCError: Output validation failed (TypeError)'],
  ['/recovers', 'info 200 GET (query recovers)'],
  [`/unknown?${input(PLANTED)}`, 'warn 404 GET TRPCError: No procedure found on path "unknown"'],
  [['/crash', { headers: { session: 'lost' } }], 'error 500 GET Error: no sessions'],
  [
    `/news?connectionParams=${encodeURIComponent(`{"key":"${PLANTED}"}`)}`,
    'error 200 GET (subscription news) Error: feed broke',
  ],
];

const appOf = (root) => `
  const t = ${root}(trpc.initTRPC.create({ isDev: false }));
  const order = z.object({ note: z.string(), size: z.custom((size) => !size, { error: (issue) => 'no size ' + issue.input }).optional() });
  const validator = (value) => { throw new TypeError('no order: ' + value); };
  const router = t.router({
    own: t.procedure.input(validator).query(() => 7),
    result: t.procedure.output(validator).query(() => '${PLANTED}'),
    orders: { get: t.procedure.concat(t.procedure).input(order).query(({ input }) => input), add: t.procedure.input(order).mutation(() => 7) },
    crash: t.procedure.query(() => { throw new RangeError('no stock'); }),
    code: t.procedure.input(z.string()).query(({ input }) => { throw new trpc.TRPCError({ code: input, message: 'said so' }); }),
    recovers: t.procedure.query(() => t.createCallerFactory(router)({}).crash().catch(() => 'spare')),
    news: t.procedure.subscription(async function* () { yield 1; throw new Error('feed broke'); }),
  });
  const createContext = ({ req }) => { if (req.headers.session) throw new Error('no sessions'); };
  const server = adapter.createHTTPServer({ router, createContext }).listen(0, '127.0.0.1');
  await new Promise((done) => server.on('listening', done));
  ${visit(
    "'http://127.0.0.1:' + server.address().port",
    CASES.map(([request]) => request),
  )}
  server.close();`;

const PACKAGES = {
  '*trpc': '@trpc/server',
  '*adapter': '@trpc/server/adapters/standalone',
  '*z': 'zod',
};

it.each(FORMATS)(
  'names and judges each procedure, with no input, and answers alike, in %s',
  async (format) => {
    const imports = Object.entries(PACKAGES).map(
      ([name, from]) => `import * as ${name.slice(1)} from '${from}';`,
    );
    const [app, alone] = await Promise.all([
      runWith(format, PACKAGES, appOf(''), { ...listing('@trpc/server'), config: INBOUND_ONLY }),
      runApp(`${imports.join(' ')} ${appOf('')}`, { flags: [] }),
    ]);
    expect(requestsOf(app)).toEqual(CASES.map(([, expected]) => expected));
    expect(answersOf(app)).toEqual(answersOf(alone));

    const requests = app.spans.filter(({ kind }) => kind === 'server');
    const under = (parent) =>
      spansWith(app, 'trpc.procedure.name')
        .filter(({ parentSpanId }) => parentSpanId === parent.spanId)
        .map((span) => [span.name, span.attributes['trpc.error.code'], span.failed, ...under(span)])
        .sort();
    expect(requests[1].attributes).toMatchObject({
      'trpc.procedure.name': 'orders.add',
      'trpc.procedure.type': 'mutation',
    });
    expect(under(requests[8])).toEqual([
      ['query code', 'FORBIDDEN', false],
      ['query crash', 'INTERNAL_SERVER_ERROR', true],
      ['query orders.get', undefined, false],
    ]);
    expect(under(requests[12])).toEqual([
      ['query recovers', undefined, false, ['query crash', 'INTERNAL_SERVER_ERROR', true]],
    ]);
  },
);

it('does the same in a bundle, once it is handed over', async () => {
  const { '*trpc': _, ...others } = PACKAGES;
  const app = await runWith(
    'ESM',
    { ...others, trpc: './bundle.cjs' },
    appOf('telemetry.instrumentFramework'),
    {
      files: await bundleOf('@trpc/server'),
      config: INBOUND_ONLY,
    },
  );
  expect(requestsOf(app)).toEqual(CASES.map(([, expected]) => expected));
});

it.runIf(IS_INSTALLED)(
  'has the doctor give that line, and not vouch for tRPC under Next.js',
  async () => {
    const releases = { '@trpc/server': '11.25.2' };
    const line = 'call instrumentFramework(initTRPC.create())';
    const [alone, underNext] = await Promise.all([
      appWith(releases).then(doctorIn),
      appWith(releases, listing('@trpc/server', 'next').files).then(doctorIn),
    ]);
    expect(alone).toEqual([`covered | @trpc/server 11.25.2 | built in; inside a bundle, ${line}`]);
    expect(underNext).toContain(`unknown | @trpc/server 11.25.2 | covered once you ${line}`);
  },
);
