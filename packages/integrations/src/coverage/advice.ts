/** What we know of libraries that have no integration of ours. */

const SQL_DRIVERS = ['pg', 'mysql2', 'postgres', 'mysql', 'tedious', 'mssql', 'oracledb'];

/** Libraries that bring one that we know with them, or have it as a peer. */
export const BUILT_ON: Record<string, string> = {
  '@apollo/server': 'graphql',
  '@nestjs/bullmq': 'bullmq',
  '@nestjs/platform-express': 'express',
  '@nestjs/platform-fastify': 'fastify',
  '@nestjs/platform-socket.io': 'socket.io',
  '@nestjs/platform-ws': 'ws',
  '@prisma/adapter-pg': 'pg',
  mongoose: 'mongodb',
  'nestjs-pino': 'pino',
  'pg-promise': 'pg',
  'pino-http': 'pino',
};

/** Libraries that are recorded if the app has one of these under them. */
export const OVER_DRIVERS: Record<string, readonly string[]> = {
  '@prisma/client': ['@prisma/adapter-pg'],
  'drizzle-orm': SQL_DRIVERS,
  knex: SQL_DRIVERS,
  kysely: SQL_DRIVERS,
  sequelize: SQL_DRIVERS,
  typeorm: SQL_DRIVERS,
};

/** AWS's clients are released together on one base, so one stands for all in the table of versions. */
export const listedAs = (name: string) =>
  name.replace(/^@aws-sdk\/client-.*/, '@aws-sdk/client-sqs');

export const HTTP_CLIENTS = ['axios', 'got', 'ky', 'node-fetch', 'superagent'];

/** They speak an API that the integration `gen-ai` reads. */
export const MODEL_CLIENTS =
  /^(?:openai|ai|@anthropic-ai\/sdk|@google\/genai|@ai-sdk\/(?:anthropic|gateway|google|openai))$/;

/** The short name of upstream's instrumentation, for libraries that we leave to it. */
export const UPSTREAM: [library: RegExp, short?: string][] = [
  [/^(?:cassandra-driver|connect|dataloader|kafkajs|memcached)$/],
  [/^(?:mysql|openai|oracledb|restify|tedious)$/],
  [/^mssql$/, 'tedious'],
];

/** Libraries that do work worth seeing, for which there is no instrumentation. */
export const BY_HAND: [library: RegExp, mend: string][] = [
  [
    /^@ai-sdk\/(?:amazon-bedrock|cohere)$/,
    'registerTelemetry(new OpenTelemetry()), from @ai-sdk/otel',
  ],
  [
    /^(?:better-sqlite3|sqlite3|mariadb|neo4j-driver|couchbase)$/,
    "withSpan('name', () => …) around a call",
  ],
  [
    /^(?:agenda|bee-queue|bull|graphile-worker|mqtt|nats|pg-boss|@google-cloud\/pubsub)$/,
    "beginWorkerScope('name', carrier, () => …) in a handler, with injectScope() as the carrier",
  ],
];
