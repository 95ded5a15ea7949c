/**
 * Faults that real libraries raise, model-labelled: each entry is one fault, and no two are the same.
 * Each takes a value, which differs from one occurrence to the next.
 */
import assert from 'node:assert';
import { execFileSync } from 'node:child_process';
import { createDecipheriv, createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { gunzipSync } from 'node:zlib';
import { NotFoundException } from '@nestjs/common';
import axios from 'axios';
import got from 'got';
import { buildSchema, graphql } from 'graphql';
import Redis from 'ioredis';
import knex from 'knex';
import { Mongoose } from 'mongoose';
import mysql from 'mysql2/promise';
import OpenAI from 'openai';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { z } from 'zod';
import { closedAddress, serve } from '../support/servers.js';

const require = createRequire(import.meta.url);

export const VALUES = [
  { id: '4711', word: 'ann', email: 'ann@example.com' },
  { id: '0b9f6c1e-52d4-4a7e-9c3b-7e1d2f8a6b40', word: 'bob', email: 'bob.b+x@example.org' },
  { id: 'ord_8Kq2ZxT9', word: 'chloe', email: 'c@mail.example.net' },
];

const TABLES = [
  'CREATE TABLE owners (id varchar(99) PRIMARY KEY)',
  `CREATE TABLE carts (id varchar(99), code varchar(99) UNIQUE, email varchar(99) UNIQUE,
    total int NOT NULL DEFAULT 1, price int NOT NULL DEFAULT 1, owner varchar(99),
    CONSTRAINT positive CHECK (total > 0), FOREIGN KEY (owner) REFERENCES owners (id))`,
  ...VALUES.map(({ id, email }) => `INSERT INTO carts (code, email) VALUES ('${id}', '${email}')`),
];

/** All through one helper, `query`. */
async function sqlFaults(name, query) {
  for (const statement of TABLES) {
    await query(statement);
  }
  const insert = (column, value) => query(`INSERT INTO carts (${column}) VALUES (${value})`);
  return prefixed(name, {
    'a taken code': ({ id }) => insert('code', `'${id}'`),
    'a taken address': ({ email }) => insert('email', `'${email}'`),
    'no total': ({ id }) => insert('id, total', `'${id}', NULL`),
    'no price': ({ id }) => insert('id, price', `'${id}', NULL`),
    'a failed check': ({ id }) => insert('id, total', `'${id}', -1`),
    'a missing parent': ({ id }) => insert('owner', `'${id}'`),
    'a wrong type': ({ word }) => insert('total', `'${word}'`),
    'a missing table': ({ id }) => query(`SELECT * FROM invoices WHERE id = '${id}'`),
    'another missing table': ({ id }) => query(`SELECT * FROM refunds WHERE id = '${id}'`),
    'a missing column': ({ id }) => query(`SELECT colour FROM carts WHERE id = '${id}'`),
    'another missing column': ({ id }) => query(`SELECT weight FROM carts WHERE id = '${id}'`),
    'a missing function': () => query('SELECT shipping(1)'),
    'bad syntax': ({ id }) => query(`SELECT * FORM carts WHERE id = '${id}'`),
    'other bad syntax': ({ id }) => query(`UPDATE carts SET total 1 WHERE id = '${id}'`),
    'a division by zero': ({ id }) => insert('id, total', `'${id}', 1 / 0`),
  });
}

const prefixed = (name, faults) =>
  Object.fromEntries(Object.entries(faults).map(([key, raise]) => [`${name}: ${key}`, raise]));

export async function databaseFaults({ postgres, mariadb, redis: redisServer }) {
  const pool = new pg.Pool({ connectionString: postgres.url });
  const builder = knex({ client: 'pg', connection: postgres.url });
  const maria = mysql.createPool(mariadb.url);
  const redis = new Redis(redisServer.url);
  onTestFinished(() => Promise.all([pool.end(), builder.destroy(), maria.end(), redis.quit()]));
  return {
    ...(await sqlFaults('pg', (text) => pool.query(text))),
    ...(await sqlFaults('mysql2', (text) => maria.query(text))),
    'knex: a missing table': ({ id }) => builder('coupons').where({ id }),
    'knex: a missing column': ({ word }) => builder('carts').update({ size: word }),
    'knex: an undefined binding': () => builder('carts').where({ id: undefined }),
    ...prefixed('ioredis', {
      'a key of the wrong type': ({ id }) => redis.set(id, 'a').then(() => redis.lpush(id, 'b')),
      'no integer': ({ id, word }) => redis.set(id, word).then(() => redis.incr(id)),
      'an unknown command': ({ id }) => redis.call('JSON.GET', id),
      'another unknown command': ({ id }) => redis.call('FT.SEARCH', id),
      'too few arguments': ({ id }) => redis.call('HSET', id),
    }),
  };
}

export async function callFaults() {
  const url = await serve((request, response) => {
    const [, kind] = request.url.split('/');
    if (kind === 'reset') {
      request.socket.destroy();
    } else if (kind !== 'slow') {
      const key = request.headers.authorization?.slice(7);
      const message = { 401: `Incorrect API key provided: ${key}`, 429: 'Rate limit reached' }[
        kind
      ];
      response.writeHead(Number(kind), { 'content-type': 'application/json' });
      response.end(JSON.stringify({ error: { message } }));
    }
  });
  const [stock, billing] = [await closedAddress(), await closedAddress()];
  const model = (status, apiKey) =>
    new OpenAI({ baseURL: `${url}/${status}`, apiKey, maxRetries: 0 }).models.list();
  return {
    'fetch: one service is down': ({ id }) => fetch(`${stock}/items/${id}`),
    'fetch: another is down': ({ id }) => fetch(`${billing}/items/${id}`),
    'fetch: a timeout': ({ id }) => fetch(`${url}/slow/${id}`, { signal: AbortSignal.timeout(5) }),
    'fetch: a reset': ({ id }) => fetch(`${url}/reset/${id}`),
    'axios: 404': ({ id }) => axios.get(`${url}/404/${id}`),
    'axios: 500': ({ id }) => axios.get(`${url}/500/${id}`),
    'axios: a timeout': ({ id }) => axios.get(`${url}/slow/${id}`, { timeout: id.length }),
    'got: 404': ({ word }) => got(`${url}/404/${word}`, { retry: { limit: 0 } }),
    'got: 503': ({ word }) => got(`${url}/503/${word}`, { retry: { limit: 0 } }),
    'openai: a wrong key': ({ id }) => model(401, `sk-${id}`),
    'openai: a rate limit': ({ id }) => model(429, `sk-${id}`),
  };
}

const client = new Mongoose();
const Member = client.model(
  'Member',
  new client.Schema({ age: Number, role: { type: String, enum: ['admin'] } }),
);
const Order = z.object({ email: z.email(), total: z.number() });
const schema = buildSchema('type Query { price: Int!, stock: Int! }');
const ask = async (source) => Promise.reject((await graphql({ schema, source })).errors[0]);

function setting(name) {
  throw new Error(`Missing setting "${name}"`);
}
const totalOf = (cart) => cart.total;
const sumOf = (invoice) => invoice.total;
const ownerOf = (cart) => cart.owner;

export const CODE_FAULTS = {
  'node: a missing upload': ({ word }) => readFile(`/nowhere/uploads/${word}.png`),
  'node: a missing template': () => readFile('/nowhere/mail.html'),
  'node: a folder for a file': () => readFileSync('/'),
  'node: a missing package': () => require('no-such-package'),
  'node: another missing package': () => require('@no/such'),
  'node: a missing program': ({ id }) => execFileSync('no-such-program', [id]),
  'node: a bad URL': ({ id }) => new URL(id),
  'node: not gzip': ({ email }) => gunzipSync(email),
  'node: a wrong key length': ({ word }) => createDecipheriv('aes-256-gcm', word, word),
  'node: no private key': ({ id }) => createPrivateKey(id),
  'node: a wrong argument': ({ id }) => Buffer.alloc(id),
  'node: an assertion': ({ id }) => assert.strictEqual(id, 'none'),
  'V8: a page for JSON': ({ word }) => JSON.parse(`<html><title>${word}</title></html>`),
  'V8: no cart': () => totalOf(undefined),
  'V8: no invoice': () => sumOf(undefined),
  'V8: no owner': () => ownerOf(undefined),
  'V8: no BigInt': ({ word }) => BigInt(word),
  'V8: no date': ({ word }) => new Date(word).toISOString(),
  'zod: no address': ({ word }) => Order.parse({ email: word, total: 1 }),
  'zod: no total': ({ email }) => Order.parse({ email }),
  'yaml: a bad indent': ({ word, id }) => parseYaml(`${word}: 1\n  ${id}: 2`),
  'mongoose: no number': ({ word }) => new Member({ age: word }).validate(),
  'mongoose: no such role': ({ word }) => new Member({ role: word }).validate(),
  'graphql: no price': () => ask('{ price }'),
  'graphql: no stock': () => ask('{ stock }'),
  'app: a missing setting': () => setting('smtp_host'),
  'app: another missing setting': () => setting('region'),
  'app: no such order': ({ id }) => Promise.reject(new NotFoundException(`No order ${id}`)),
  'app: no such address': ({ email }) => Promise.reject(new Error(`Mail to ${email} bounced`)),
  'app: a quoted name': ({ word }) => Promise.reject(new Error(`No user "${word}"`)),
  'app: a bare name': ({ word }) => Promise.reject(new Error(`User ${word} is locked`)),
  'app: a time and a list': ({ id, word }) =>
    Promise.reject(new Error(`Late since ${new Date().toISOString()}: ${[...word].map(() => id)}`)),
};
