import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { PRELOAD } from '../support/app.js';
import { appWith, IS_INSTALLED, runIn } from './installed.js';

/** The notices of an app whose minified bundle has `packages` in it, by their names in the libraries' folder. */
async function noticesWith(packages, { isInside = false, config = {} } = {}) {
  const cwd = await appWith({}, { 'telemetry.config.json': config });
  const loads = packages.map((name) => `require('${name}');`).join(' ');
  await build({
    stdin: {
      contents: `${isInside ? "require('@org/telemetry/register');" : ''} exports.load = () => { ${loads} };`,
      resolveDir: cwd,
    },
    outfile: join(cwd, 'app.cjs'),
    bundle: true,
    minify: true,
    platform: 'node',
    external: ['pg-native', 'dtrace-provider', 'cardinal', '@valkey/valkey-glide'],
    logLevel: 'error',
  });
  const { code, stderr } = await runIn(cwd, [...(isInside ? [] : PRELOAD), 'app.cjs']);
  expect(code).toBe(0);
  return stderr.match(/(?<=^\[telemetry\] ).* is inside .*/gm) ?? [];
}

const namesIn = (notices) => notices.map((text) => text.split(' ')[0]).sort();

it.runIf(IS_INSTALLED).each([
  [
    'amqplib-0.5.0 bullmq-5.0.0 express-4.6.0 ioredis-4.0.0 koa-2.0.0 mysql2-2.0.0 pg-8.0.3 pino-7.0.0 socket.io-3.0.0 winston-3.1.0',
    'amqplib bullmq express ioredis koa mysql2 pg pino socket.io winston',
  ],
  [
    'amqplib-2.4.4 bullmq-6.9.0 express-5.3.0 ioredis-6.2.0 koa-3.3.0 mysql2-3.27.0 pg-8.23.1 pino-10.4.0 socket.io-4.8.4 winston-3.19.0',
    'amqplib bullmq koa pg socket.io winston',
  ],
  ['h3-1.15.11 @hapi/hapi-21.4.14 nodemailer-10.6.7', 'h3 hapi nodemailer'],
  ['@aws-sdk/client-sqs-3.723.0 mongodb-6.6.0', 'aws-sdk mongodb'],
  ['sqs-consumer-14.0.1 mongodb-7.10.1', 'aws-sdk mongodb sqs-consumer'],
  [
    'bunyan-2.0.5 consola-3.4.2 cron-4.4.2 croner-11.2.0 log4js-6.9.1 @modelcontextprotocol/server-2.6.0 node-cron-4.6.0 node-schedule-2.1.2',
    'bunyan consola cron croner log4js mcp node-cron node-schedule',
  ],
])('names each bundled library that has no channel, of %s', async (packages, expected) => {
  expect(namesIn(await noticesWith(packages.split(' ')))).toEqual(expected.split(' '));
});

it.runIf(IS_INSTALLED)(
  "warns of pino 8's secrets, also beside our own pino in one file",
  async () => {
    expect(await noticesWith(['pino-8.21.0'], { isInside: true })).toEqual([
      'pino is inside the bundle app.cjs, where we cannot see it: it is not recorded, and its own lines are not redacted; keep it external',
    ]);
  },
);

it.runIf(IS_INSTALLED)('says nothing of a bundled library whose integration is off', async () => {
  const config = { integrations: { pg: false } };
  expect(namesIn(await noticesWith(['pg-8.23.1', 'koa-3.3.0'], { config }))).toEqual(['koa']);
});
