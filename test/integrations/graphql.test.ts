import { describe, expect, it } from 'vitest';
import { expectHeard, FORMATS, runWith, spansWith } from '../support/integrations.js';

const SCHEMA = `const typeDefs = 'type Query { user(n: Int, password: String): Int }';
  const user = async ({ n }) => { await sleep(5); log.info('heard ' + n); if (n === 3) throw new RangeError('no'); return n; };
  const resolvers = { Query: { user: (parent, given) => user(given) } };`;
const LISTEN = `const server = http.createServer(handler).listen(0, '127.0.0.1');
  await new Promise((done) => server.on('listening', done));
  const url = 'http://127.0.0.1:' + server.address().port + '/graphql';
  const stop = () => server.close();`;
const BY_HAND = `const schema = graphql.buildSchema(typeDefs);
  const handler = async (request, response) => {
    const { query: source, operationName } = JSON.parse(Buffer.concat(await request.toArray()));
    response.end(JSON.stringify(await graphql.graphql({ schema, source, operationName, rootValue: { user } })));
  }; ${LISTEN}`;

const SERVERS = [
  [
    'Apollo',
    {
      '{ ApolloServer }': '@apollo/server',
      '{ startStandaloneServer }': '@apollo/server/standalone',
    },
    `const server = new ApolloServer({ typeDefs, resolvers });
    const { url } = await startStandaloneServer(server, { listen: { host: '127.0.0.1', port: 0 } });
    const stop = () => server.stop();`,
  ],
  [
    'Yoga',
    { '{ createSchema, createYoga }': 'graphql-yoga', http: 'node:http' },
    `const handler = createYoga({ schema: createSchema({ typeDefs, resolvers }), logging: false }); ${LISTEN}`,
  ],
  ['graphql 16', { '*graphql': 'graphql', http: 'node:http' }, BY_HAND],
  ['graphql 17', { '*graphql': 'graphql17', http: 'node:http' }, BY_HAND],
];

describe.each(FORMATS)('in %s', (format) => {
  it.each(SERVERS)(
    '%s names each operation, and fails a request whose resolver throws',
    async (_name, packages, start) => {
      const app = await runWith(
        format,
        packages,
        `${SCHEMA} ${start}
      await each(async (n) => {
        const query = 'query Other { __typename } query User' + n + ' { user(n: ' + n + ', password: "' + PLANTED + '") }';
        const answer = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify({ query, operationName: 'User' + n }) });
        await answer.text();
      });
      await stop();`,
        { files: { 'package.json': { name: 'test-app', dependencies: { 'graphql-yoga': '*' } } } },
      );
      expectHeard(app);
      const sorted = (items) =>
        items.toSorted((a, b) => a.correlationId.localeCompare(b.correlationId));
      const spans = sorted(spansWith(app, 'graphql.operation.name'));
      expect(
        spans
          .filter(({ kind }) => kind === 'internal')
          .map(({ name, attributes, failed }) => [
            name,
            attributes['graphql.operation.name'],
            failed,
          ]),
      ).toEqual([0, 1, 2, 3].map((n) => ['query', `User${n}`, n === 3]));
      expect(spans.filter(({ kind }) => kind === 'server').map(({ failed }) => failed)).toEqual([
        false,
        false,
        false,
        true,
      ]);
      expect(
        sorted(app.records.filter(({ eventName }) => eventName === 'http.server.request')).slice(2),
      ).toMatchObject([
        {
          level: 'info',
          attributes: { 'graphql.operation.name': 'User2', 'graphql.operation.type': 'query' },
        },
        {
          level: 'error',
          attributes: {
            'http.response.status_code': 200,
            'error.type': 'RangeError',
            'exception.message': 'no',
          },
        },
      ]);
    },
  );
});

it("Yoga: a refusal is a warning, and a crash beside it, in a batch or in a subscription is the request's failure", async () => {
  const app = await runWith(
    'CommonJS',
    { '{ createGraphQLError, createSchema, createYoga }': 'graphql-yoga', http: 'node:http' },
    `const bad = () => { throw new RangeError('crash'); };
    const resolvers = {
      Query: { ok: () => 1, bad, denied() { throw createGraphQLError('denied', { extensions: { http: { status: 403 } } }); } },
      Subscription: { tick: { async *subscribe() { yield 1; }, resolve: bad } },
    };
    const typeDefs = 'type Query { ok: Int, bad: Int, denied: Int } type Subscription { tick: Int }';
    const handler = createYoga({ schema: createSchema({ typeDefs, resolvers }), logging: false, batching: true }); ${LISTEN}
    for (const body of [{ query: 'query A { denied }' }, { query: 'query B { denied bad }' }, [{ query: 'query C { ok }' }, { query: 'query D { bad }' }], { query: 'subscription E { tick }' }]) {
      const accept = body.query?.startsWith('sub') ? 'text/event-stream' : 'application/json';
      await (await fetch(url, { method: 'POST', headers: { accept, 'content-type': 'application/json' }, body: JSON.stringify(body) })).text();
    }
    await stop();`,
  );
  expect(
    app.records
      .filter(({ eventName }) => eventName === 'http.server.request')
      .map(
        ({ level, attributes }) =>
          `${attributes['graphql.operation.name']} ${level} ${attributes['exception.message']}`,
      ),
  ).toEqual(['A warn denied', 'B error crash', 'D error crash', 'E error crash']);
});
