/** Inputs that once leaked or were damaged, each sent through a real service. The marks are model-labelled. */
import { expect, it } from 'vitest';
import { API, runApp } from '../support/app.js';

/** «…» marks what must be hidden, and ‹…› what must stay. */
const CASES = {
  url: [
    '‹/reset-password/›«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA»',
    '/bot7012345678:AA«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA»x/‹sendMessage›',
    '/login?ticket=ST-1-«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA»',
    '/v3/«Zk3Vb9Qw7Ty2Ue5Io8Pa1Sd4Fg6Hj0Lx»/rates',
  ],
  message: [
    "‹INSERT INTO users› (email, password) VALUES ('ann@example.com', '«Maple-Otter77!»')",
    'Calling billing with «Zk3Vb9Qw7Ty2Ue5Io8Pa1Sd4Fg6Hj0Lx»',
    'Bad token: [expired, see order 4471\n‹retrying in 5 s›',
    'const expired = Promise<AccessToken>;\nconst ‹order = 4471›;',
    'Failed to refresh token: ‹connection reset› by peer',
    'auth: user 4471 ‹signed in› from the mobile app',
    'Received block blk_‹4123456789012345677› of size 64',
    'insert into "users" ("email", "password", "‹created_at›") values ($1, $2, $3)',
    '<creditCard><cardCode>«7391»</cardCode></creditCard><amount>‹12.50›</amount>',
    '‹swiped› %B«4000056655665556»^DOE/ANN^3012101000000000?',
    '<bankAccount><accountNumber>«15378535»</accountNumber></bankAccount>',
    'UPDATE "accounts" SET "balance" ‹= "balance" - $1› WHERE "token_id" = "‹owner_id›" AND "password" = $2',
    'ExpiredTokenException: The request for ‹order 4471› could not be completed',
  ],
  fields: [
    {
      sql: '‹insert into users› (email, password) values ($1, $2)',
      bindings: ['ann@example.com', '«Maple-Otter77!»'],
    },
    { KeyMaterial: '«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA»' },
    { writekey: '«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA»' },
    { headers: { 'x-acme-key': ['«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA»'] } },
    { ACME_KEY: '«Maple-Otter77!»' },
    { ARN: 'arn:aws:secretsmanager:eu-west-1:111122223333:secret:‹shop-db-Ab12Cd›' },
    { volumes: [{ name: 'tls', secret: { secretName: '‹shop-tls›' } }] },
    { ClientRequestToken: '‹0b1c2d3e›-aaaa-4bbb-8ccc-1234567890ab' },
    { cvNumber: '«7391»', currency: '‹EUR›' },
    { swipe: '«4000056655665556»D30121010000000' },
    { cavv: '«AAABBJg0VhI0»VniQEjRWAAAAAAA=', eci: '‹05›' },
    { cryptogram: '«EHuWW9PiBk»WvqE5juRwDzAUFBAk=' },
    { permissions: ['api_keys.read', '‹projects.write›'] },
  ],
  error: [
    {
      message: 'duplicate key value violates unique constraint "users_api_token_key"',
      code: '‹23505›',
      detail: 'Key (api_token)=(«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA») already exists.',
    },
    {
      message:
        'Failed query: insert into "users" ("email", "password") values ($1, $2)\nparams: ann@example.com,«Maple-Otter77!»',
      params: ['ann@example.com', '«Maple-Otter77!»'],
    },
    {
      message:
        'User validation failed: password: Path `password` (`«Maple-Otter77!»`, length 14) is ‹shorter than› the minimum allowed length (20).',
    },
    { message: 'Invalid value for <token>: ‹see the manual›' },
  ],
  body: [
    '{"grant_type":"‹authorization_code›","code":"«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA»","client_id":"web"}',
    'grant_type=urn%3Aietf%3Aparams%3Aoauth%3Agrant-type%3Asaml2-bearer&assertion=«PHNhbWxwOlJlc3BvbnNlPm1hZGUtdXAtYXNzZXJ0aW9uPC9zYW1scDpSZXNwb25zZT4»',
    '{"user":"‹ann›","senha":"«Maple-Otter77!»"}',
    '{"user":"‹ann›","密码":"«Maple-Otter77!»"}',
    '{"Parameter":{"Name":"/prod/db","Type":"SecureString","Value":"«Maple-Otter77!»"}}',
    '{"kind":"Secret","apiVersion":"v1","metadata":{"name":"db"},"stringData":{"dsn":"«Maple-Otter77!»"}}',
    '{"AccessKey":{"UserName":"ann","Status":"‹Active›","SecretAccessKey":"«q7Zr4Kx9Lm2Vt8Bn5Wc3Hy6Jd1Fs0PgA»"}}',
    '{"cvc_check":"‹unavailable›"}',
    '{"card":{"number":"4000056655665556","csc":"«7391»"},"amount":‹1250›}',
    'amount=12.50&UMcvv2=«7391»&order=‹A17›',
    '{"bank":{"account_number":"«15378535»","routing_number":"244183602"},"type":"‹checking›"}',
  ],
};
const PERSONAL_CASES = {
  message: [
    'Mail to «ann.doe@»example.com ‹bounced›',
    'Login from «203.0.113.44» with ‹Chrome/120.0.0.0›',
  ],
  fields: [
    { firstname: '«Annika»', lastname: '«Doerr»', plan: '‹pro›' },
    { phone: '(555) «010-4477»', '‹attempt›': 3 },
    { date_of_birth: '«1984-03-09»', created: '‹2026-01-05›' },
    { product: { name: '‹Blue kettle›' }, queue: { name: '‹mail›' }, address: '‹127.0.0.1:5432›' },
  ],
  body: ['{"shipping":{"address1":"12 «Linden Row»","zip":"«90417»","country":"‹DE›"},"items":2}'],
};
const ENVIRONMENT = { BILLING_API_KEY: 'Zk3Vb9Qw7Ty2Ue5Io8Pa1Sd4Fg6Hj0Lx' };

it.each([
  ['the defaults', CASES, {}, 45],
  ['redact.personal', PERSONAL_CASES, { personal: 'replace' }, 7],
])(
  'hides and keeps what each case marks, in lines, records and spans, with %s',
  async (_name, all, redact, count) => {
    const cases = Object.entries(all).flatMap(([how, inputs]) =>
      inputs.map((input) => ({ how, marked: JSON.stringify(input) })),
    );
    const app = await runApp(
      `${API} import { once } from 'node:events'; import http from 'node:http';
    const server = http.createServer((request, response) => request.pipe(response));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const call = (path, init) => fetch('http://127.0.0.1:' + server.address().port + path, init).then((answer) => answer.text());
    const send = {
      url: call,
      body: (body) => call('/', { method: 'POST', body, headers: { 'content-type': body[0] === '{' ? 'application/json' : 'application/x-www-form-urlencoded' } }),
      message: (text) => log.info(text),
      fields: (fields) => log.info(fields, 'fields'),
      error: ({ message, ...rest }) => log.error(Object.assign(new Error(message), rest)),
    };
    for (const [n, { how, marked }] of ${JSON.stringify(cases)}.entries()) {
      await beginWorkerScope('case', { carrier: { 'x-correlation-id': 'case-' + n } }, () => send[how](JSON.parse(marked.replace(/[«»‹›]/g, ''))));
    }
    server.close();`,
      {
        env: ENVIRONMENT,
        config: {
          redact,
          http: { bodies: 'always', fields: ['query', 'requestBody', 'responseBody'] },
        },
      },
    );
    const faults = cases.flatMap(({ marked }, n) => {
      const lines = app.lines.filter((line) => line.correlation_id === `case-${n}`);
      const isOwn = ({ traceId }) => traceId === lines[0].trace_id;
      const outputs = [lines, app.records.filter(isOwn)].map((all) => JSON.stringify(all));
      const everything = outputs + JSON.stringify(app.spans.filter(isOwn));
      // A short number may also be part of an ID or a time, where digits or letters stand beside it.
      const isShown = (one) =>
        /^\d{1,5}$/.test(one)
          ? new RegExp(`(?<![\\w.-]|(?:port|pid)":)${one}(?![\\w-])`).test(everything)
          : everything.includes(one);
      const leaked = (marked.match(/(?<=«)[^»]+/g) ?? []).filter(isShown);
      const lost = (marked.match(/(?<=‹)[^›]+/g) ?? []).filter((one) =>
        outputs.some((output) => !output.includes(one)),
      );
      return [...leaked, ...lost].map((one) => `${one} in ${marked}`);
    });
    expect([cases.length, app.stderr, faults]).toEqual([count, '', []]);
  },
);
