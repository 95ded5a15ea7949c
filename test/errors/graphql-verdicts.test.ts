import { expect, it } from 'vitest';
import { call } from '../support/servers.js';
import { failed, LISTEN, NEST, OK, refused, startService } from './verdicts.js';

const SCHEMA = `
  import { GraphQLError } from 'graphql';
  import { AxiosError } from 'axios';
  const typeDefs = 'type Query { ok(n: Int): Int, crash: Int, input: Int, auth: Int, gone: Int, internal: Int, upstream: Int }';
  const fail = (make) => async () => { await sleep(1); throw make(); };
  const coded = (code) => fail(() => new GraphQLError(code, { extensions: { code } }));
  const Query = {
    ok: () => 1,
    crash: fail(() => new RangeError('crash')),
    input: coded('BAD_USER_INPUT'),
    auth: coded('UNAUTHENTICATED'),
    internal: coded('INTERNAL_SERVER_ERROR'),
    gone: fail(() => notFound()),
    upstream: fail(() => new AxiosError('their 404', 'ERR_BAD_REQUEST', {}, {}, { status: 404 })),
  };`;
const BY_STATUS = `const notFound = () => new GraphQLError('gone', { extensions: { http: { status: 404 } } });`;

const mercurius = (jit) => `
  import Fastify from 'fastify';
  import mercurius from 'mercurius';
  const notFound = () => new mercurius.ErrorWithProps('gone', {}, 404);
  const app = Fastify().register(mercurius, { schema: typeDefs, resolvers: { Query }, jit: ${jit} });
  await app.ready();
  const handler = app.routing;`;

const SERVERS = {
  Apollo: `${BY_STATUS}
    import { ApolloServer } from '@apollo/server';
    import { expressMiddleware } from '@as-integrations/express5';
    import express from 'express';
    const apollo = new ApolloServer({ typeDefs, resolvers: { Query } });
    await apollo.start();
    const handler = express().use('/graphql', express.json(), expressMiddleware(apollo));`,
  Yoga: `${BY_STATUS}
    import express from 'express';
    import { createSchema, createYoga } from 'graphql-yoga';
    const handler = express().use('/graphql', createYoga({ schema: createSchema({ typeDefs, resolvers: { Query } }), logging: false }));`,
  Mercurius: mercurius(0),
  'Mercurius with jit': mercurius(1),
  NestJS: `${NEST}
    import { ApolloDriver } from '@nestjs/apollo';
    import * as nest from '@nestjs/graphql';
    const notFound = () => new common.NotFoundException('gone');
    const Resolver = classOf(nest.Resolver(), Object.fromEntries(Object.entries(Query).map(([name, resolve]) => [name, [nest.Query(name), resolve]])));
    const app = await NestFactory.create(moduleOf({ imports: [nest.GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, playground: false })], providers: [Resolver] }), { logger: false });
    const handler = (await app.init()).getHttpAdapter().getInstance();`,
};

const QUERIES = {
  '{ ok }': OK,
  '{ crash }': failed('crash'),
  '{ internal }': failed('INTERNAL_SERVER_ERROR'),
  '{ upstream }': failed('their 404'),
  '{ input }': refused('BAD_USER_INPUT'),
  '{ auth }': refused('UNAUTHENTICATED'),
  '{ gone }': refused('gone'),
  '{ gone crash }': failed('crash'),
  '{ nope }': refused('Cannot query field "nope" on type "Query". Did you mean "gone"?'),
  '{ ok': refused('Syntax Error: Expected Name, found <EOF>.'),
  'query ($n: Int!) { ok(n: $n) }': refused(
    'Variable "$n" of required type "Int!" was not provided.',
  ),
};

const post = ({ url }, query) =>
  call(
    `${url}/graphql`,
    { method: 'POST', headers: { 'content-type': 'application/json' } },
    JSON.stringify({ query }),
  );

it.each(Object.keys(SERVERS))('%s follows the rule, and has few span names', async (name) => {
  const app = await startService(`${SCHEMA} ${SERVERS[name]} ${LISTEN}`, {
    files: { 'package.json': { name: 'shop', dependencies: { 'graphql-yoga': '*' } } },
  });
  const expected = {};
  // Twice, since Mercurius compiles a query only when it comes again.
  for (const [query, verdict] of Object.entries(QUERIES)) {
    for (const round of verdict.includes('Cannot query') || query === '{ ok' ? [1] : [1, 2]) {
      expected[`${query} ${round}`] = verdict;
      await app.one(`${query} ${round}`, () => post(app, query));
    }
  }
  for (const own of ['A', 'B']) {
    expected[own] = failed('crash');
    await app.one(own, () => post(app, `query ${own} { ${own}: crash }`));
  }
  expect(await app.verdicts()).toEqual(expected);
  expect(app.named.B).toMatchObject({ 'graphql.operation.name': 'B', 'http.route': '/graphql' });
  expect(new Set(app.spans.map((span) => span.name))).toEqual(
    new Set([
      'query',
      ...['crash', 'internal', 'upstream', 'gone'].map((field) => `POST /graphql (query ${field})`),
    ]),
  );
});
