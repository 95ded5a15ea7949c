import { amqpConnectionManager } from './amqp-connection-manager.js';
import { amqplib } from './amqplib.js';
import { awsSdk } from './aws-sdk.js';
import { bullmq } from './bullmq.js';
import { bunyan } from './bunyan.js';
import { consola } from './consola.js';
import { consoleCalls } from './console.js';
import { cron } from './cron.js';
import { croner } from './croner.js';
import { express } from './express.js';
import { fastify } from './fastify.js';
import { genAi } from './gen-ai.js';
import { googleGenai } from './google-genai.js';
import { graphql } from './graphql.js';
import { graphqlYoga } from './graphql-yoga.js';
import { grpcJs } from './grpc-js.js';
import { h3 } from './h3.js';
import { hapi } from './hapi.js';
import { hono } from './hono.js';
import type { Integration } from './hook/integration.js';
import { ioredis } from './ioredis.js';
import { jest } from './jest.js';
import { koa } from './koa.js';
import { log4js } from './log4js.js';
import { mcp, mcpSdk } from './mcp.js';
import { mongodb } from './mongodb.js';
import { mysql2 } from './mysql2.js';
import { nestjs } from './nestjs.js';
import { next } from './next.js';
import { nodeCron } from './node-cron.js';
import { nodeRedis } from './node-redis.js';
import { nodeSchedule } from './node-schedule.js';
import { nodemailer } from './nodemailer.js';
import { nuxt } from './nuxt.js';
import { openai } from './openai.js';
import { pg } from './pg.js';
import { pino } from './pino.js';
import { postgres } from './postgres.js';
import { reactRouter } from './react-router.js';
import { sentry } from './sentry.js';
import { socketIo } from './socket-io.js';
import { sqsConsumer } from './sqs-consumer.js';
import { trpc } from './trpc.js';
import { undici } from './undici.js';
import { vercelAi } from './vercel-ai.js';
import { winston } from './winston.js';
import { ws } from './ws.js';

/** These add no span and no record of their own to what a test has captured, but for pino's lines. */
export const QUIET: readonly Integration[] = [express, fastify, h3, hapi, hono, koa, pino, undici];

export const INTEGRATIONS: readonly Integration[] = [
  ...QUIET,
  amqpConnectionManager,
  amqplib,
  awsSdk,
  bullmq,
  bunyan,
  consola,
  consoleCalls,
  cron,
  croner,
  genAi,
  googleGenai,
  graphql,
  graphqlYoga,
  grpcJs,
  ioredis,
  log4js,
  mcp,
  mcpSdk,
  mongodb,
  mysql2,
  nestjs,
  next,
  nodeCron,
  nodemailer,
  nodeRedis,
  nodeSchedule,
  openai,
  nuxt,
  pg,
  postgres,
  reactRouter,
  socketIo,
  sqsConsumer,
  trpc,
  vercelAi,
  winston,
  ws,
];

/** These record nothing, and so have no setting. */
export const SAFEGUARDS: readonly Integration[] = [jest, sentry];
