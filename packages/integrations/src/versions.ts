/** The versions that we claim. The hooks, the doctor, docs/integrations.md and test/versions follow this. */

/** From one exact version, through every release of a major version. */
export type Range = readonly [oldest: string, newestMajor: number];

/** By the integration's name, and then by package. The first package is the one that an app installs. */
export const VERSIONS: Readonly<Record<string, Readonly<Record<string, Range>>>> = {
  'amqp-connection-manager': { 'amqp-connection-manager': ['4.0.0', 5] },
  amqplib: { amqplib: ['0.5.0', 2] },
  'aws-sdk': {
    '@aws-sdk/client-sqs': ['3.723.0', 3],
    '@smithy/core': ['3.0.0', 3],
    '@smithy/smithy-client': ['4.0.0', 4],
  },
  bullmq: { bullmq: ['5.0.0', 6] },
  bunyan: { bunyan: ['1.8.15', 2] },
  consola: { consola: ['3.2.3', 3] },
  cron: { cron: ['3.1.3', 4], '@nestjs/schedule': ['4.0.0', 12] },
  croner: { croner: ['9.0.0', 11] },
  express: { express: ['4.6.0', 5], router: ['1.0.0', 2] },
  fastify: { fastify: ['4.0.0', 5] },
  graphql: { graphql: ['16.0.0', 17], 'graphql-jit': ['0.8.0', 0] },
  'graphql-yoga': { 'graphql-yoga': ['5.20.0', 6] },
  'grpc-js': { '@grpc/grpc-js': ['1.0.0', 1] },
  h3: { h3: ['1.10.0', 2] },
  hapi: { '@hapi/hapi': ['21.0.0', 21] },
  hono: { hono: ['3.11.0', 5] },
  ioredis: { ioredis: ['4.0.0', 6] },
  koa: { koa: ['2.0.0', 3], 'koa-compose': ['3.0.0', 4] },
  log4js: { log4js: ['6.0.0', 6] },
  mcp: {
    '@modelcontextprotocol/server': ['2.0.0', 2],
    '@modelcontextprotocol/client': ['2.0.0', 2],
  },
  'mcp-sdk': { '@modelcontextprotocol/sdk': ['1.24.0', 1] },
  mongodb: { mongodb: ['6.6.0', 7] },
  mysql2: { mysql2: ['2.0.0', 3], tarn: ['3.0.0', 3] },
  nestjs: {
    '@nestjs/core': ['10.0.0', 12],
    '@nestjs/common': ['10.0.0', 12],
    '@nestjs/microservices': ['10.0.0', 12],
    '@nestjs/websockets': ['10.0.0', 12],
  },
  next: { next: ['14.0.0', 16] },
  'node-cron': { 'node-cron': ['3.0.0', 4] },
  'node-schedule': { 'node-schedule': ['2.1.0', 2] },
  nodemailer: { nodemailer: ['6.9.0', 10] },
  pg: { pg: ['8.0.3', 8], 'pg-pool': ['3.0.0', 3], tarn: ['3.0.0', 3] },
  pino: { pino: ['7.0.0', 10] },
  postgres: { postgres: ['3.0.0', 4] },
  redis: { redis: ['4.1.0', 6], '@redis/client': ['1.1.0', 6] },
  'socket.io': { 'socket.io': ['3.0.0', 4] },
  trpc: { '@trpc/server': ['11.0.0', 11] },
  'sqs-consumer': { 'sqs-consumer': ['14.0.1', 15] },
  undici: { undici: ['5.0.0', 8] },
  winston: { winston: ['3.1.0', 3] },
  ws: { ws: ['7.0.0', 8] },
};

export const packagesOf = (integration: { name: string; versions?: (typeof VERSIONS)[string] }) =>
  integration.versions ?? VERSIONS[integration.name] ?? {};

/** Where a release stands to its range. A pre-release counts as the release that it leads to. */
export function standingOf(
  version: string,
  [oldest, newestMajor]: Range,
): 'older' | 'tested' | 'newer' {
  const partsOf = (text: string) => text.split('.', 3).map((part) => Number.parseInt(part, 10));
  const [own, first] = [partsOf(version), partsOf(oldest)];
  const difference = first.map((part, index) => (own[index] ?? 0) - part).find(Boolean) ?? 0;
  return difference < 0 ? 'older' : Number(own[0]) <= newestMajor ? 'tested' : 'newer';
}
