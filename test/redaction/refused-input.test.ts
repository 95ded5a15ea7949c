/** What a parser or a validator refuses is the user's data, and its error must not carry that out. */

import { Readable } from 'node:stream';
import { getLogger } from '@org/telemetry';
import { createRedactor } from '@org/telemetry-redact';
import express from 'express';
import Joi from 'joi';

import { BSON } from 'mongodb';
import pino from 'pino';
import { expect, it } from 'vitest';
import { runApp } from '../support/app.js';
import { capture } from '../support/capture.js';
import { INBOUND_ONLY, listing, requestsOf } from '../support/visits.js';

const { Decimal128, Double, EJSON, Int32, Long } = BSON;
const { text } = createRedactor();

function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('It did not throw');
}

const copyOf = async (error) =>
  (await capture({}, () => getLogger('Shop').error(error, 'Refused'))).records()[0].error;

/** The error's message, once no form in which an app may log it shows the value. */
async function shownOf(error) {
  const copy = await copyOf(error);
  const line = text(JSON.stringify({ err: pino.stdSerializers.err(error) }));
  const forms = [copy, JSON.parse(line), text(error.message), text(`Refused: ${error.message}`)];
  expect(JSON.stringify(forms)).not.toMatch(/Zeb|4471/);
  return copy.message;
}

it.each([
  'Zebra',
  '{"a":Zebra}',
  '{"note":"a long enough text","a":Zebra,"b":"Zebra, and more of it"}',
  '{\n  "a": "Zebra",\n  "b": x\n}',
  `{"a":'Zebra'}`,
])('hides what JSON.parse quotes of %j', async (body) => {
  expect(await shownOf(errorOf(() => JSON.parse(body)))).toBe(
    'Unexpected token [REDACTED] is not valid JSON',
  );
});

it('still tells that a text was HTML, and leaves like words alone', async () => {
  const html = errorOf(() => JSON.parse('<!DOCTYPE html>'.repeat(4))).message;
  for (const kept of [
    html,
    "Unexpected token '}'",
    'Set "size" with value "big"',
    'Input: 7 rows',
  ]) {
    expect(text(kept)).toBe(kept);
  }
});

it.each([
  [() => Decimal128.fromString('Zebra'), '[REDACTED] not a valid Decimal128 string'],
  [() => Decimal128.fromString('4471,50'), '[REDACTED] not a valid Decimal128 string'],
  [
    () => Decimal128.fromString('4471e9999'),
    '[REDACTED] is not a valid Decimal128 string - overflow',
  ],
  [() => Double.fromString('Zebra'), 'Input: [REDACTED] is not representable as a Double'],
  [() => Int32.fromString('Zebra'), 'Input: [REDACTED] is not a safe integer'],
  [
    () => Int32.fromString('44710000000'),
    'Input: [REDACTED] is larger than the maximum value for Int32',
  ],
  [
    () => Long.fromStringStrict('Zebra'),
    'Input: [REDACTED] contains invalid characters for radix: 10',
  ],
  [
    () => EJSON.parse('{"$numberLong":"Zebra"}'),
    '$numberLong string "[REDACTED]" is in an invalid format',
  ],
])('hides the value in the error of %s', async (work, message) => {
  expect(await shownOf(errorOf(work))).toBe(message);
});

const SCHEMA = Joi.object({
  size: Joi.number(),
  name: Joi.string().pattern(/^x$/),
  tags: Joi.array().unique(),
  either: Joi.alternatives(Joi.object({ a: Joi.number() }), Joi.object({ b: Joi.number() })),
});

it("hides the values in Joi's details, and keeps each one's place and kind", async () => {
  const input = { size: 'Zebra', name: 'Zebra', tags: [4471, 4471], either: { a: 'Zebra' } };
  const { error } = SCHEMA.validate({ ...input, more: 'Zebra' }, { abortEarly: false });
  await shownOf(error);
  const seen = await capture({}, () => getLogger('Shop').warn({ details: error.details }, 'No'));
  expect(JSON.stringify(seen.records())).not.toContain('Zebra');
  expect((await copyOf(error)).details[0]).toEqual({
    message: '"size" must be a number',
    path: ['size'],
    type: 'number.base',
    context: { label: 'size', key: 'size', value: '[REDACTED]' },
  });
});

it("hides a password that the app's own message for Joi repeats", async () => {
  const password = Joi.string().max(3).messages({ 'string.max': '{#value} is too long' });
  const { error } = Joi.object({ password }).validate({ password: 'Zebra-Otter77' });
  expect((await copyOf(error)).message).toBe('[REDACTED] is too long');
});

it("hides the input that Joi's assert prints", async () => {
  const copy = await copyOf(errorOf(() => Joi.assert({ size: 'Zebra' }, SCHEMA, 'Bad order')));
  expect(JSON.stringify(copy)).not.toContain('Zebra');
  expect(copy.message).toContain('Bad order [REDACTED]\n[1] "size" must be a number');
});

it.each([
  ['a=Zebra&b=1&c=2', 'too many parameters'],
  ['a[b][c][d]=Zebra', 'The input exceeded the depth'],
])('hides the form %s on the error of body-parser', async (form, message) => {
  const headers = {
    'content-type': 'application/x-www-form-urlencoded',
    'content-length': form.length,
  };
  const request = Object.assign(Readable.from([Buffer.from(form)]), { headers });
  const parse = express.urlencoded({ extended: true, parameterLimit: 2, depth: 1 });
  const error = await new Promise((next) => parse(request, {}, next));
  expect(error.body).toBe(form);
  expect(await shownOf(error)).toBe(message);
});

const SERVERS = `
  import { once } from 'node:events';
  import { createServer } from 'node:http';
  import Hapi from '@hapi/hapi';
  import { bodyParser } from '@koa/bodyparser';
  import express from 'express';
  import Fastify from 'fastify';
  import * as h3 from 'h3';
  import Koa from 'koa';
  const hapi = Hapi.server({ debug: false });
  hapi.route({ method: 'POST', path: '/', handler: () => 'ok' });
  const fastify = await Fastify().post('/', () => 'ok');
  await fastify.ready();
  for (const server of [
    hapi.listener,
    createServer(express().set('env', 'test').use(express.json())),
    fastify.server,
    createServer(new Koa().on('error', () => {}).use(bodyParser()).callback()),
    createServer(h3.toNodeListener(h3.createApp().use(h3.eventHandler((event) => h3.readBody(event))))),
  ]) {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"note":"Zebra","b":Zebra}' };
    await (await fetch('http://127.0.0.1:' + server.address().port, init)).text();
    server.close();
  }`;

it('lets nothing of a malformed body out of hapi, Express, Fastify, Koa or h3', async () => {
  const app = await runApp(SERVERS, { ...listing('h3'), config: INBOUND_ONLY });
  const snippet = 'SyntaxError: Unexpected token [REDACTED] is not valid JSON';
  expect(requestsOf(app), app.stderr).toEqual([
    'warn 400 POST / Error: Invalid request payload JSON format',
    `warn 400 POST ${snippet}`,
    expect.stringMatching(/^warn 400 POST \/ FastifyError: Body is not valid JSON/),
    `warn 400 POST ${snippet}`,
    'warn 400 POST H3Error: Invalid JSON body',
  ]);
  expect(JSON.stringify([app.stdout, app.records, app.spans])).not.toContain('Zeb');
});

it('leaves a malformed body readable where the user records bodies', async () => {
  const env = { TELEMETRY_HTTP_BODIES: 'always' };
  const { records } = await runApp(SERVERS, { config: INBOUND_ONLY, env });
  const served = records.filter(({ eventName }) => eventName === 'http.server.request');
  expect(served.map(({ attributes }) => attributes['http.request.body.content'])).toEqual(
    Array(5).fill('{"note":"Zebra","b":Zebra}'),
  );
});
