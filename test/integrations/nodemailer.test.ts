import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { expect, it, onTestFinished } from 'vitest';
import { runApp } from '../support/app.js';
import {
  expectChildren,
  expectHeard,
  FORMATS,
  PLANTED,
  runWith,
  spansWith,
} from '../support/integrations.js';
import { listing } from '../support/visits.js';

const refusal = (responseCode, message) => Object.assign(new Error(message), { responseCode });

/** Like many real servers, it repeats what it refuses. */
async function startSmtp() {
  const received = [];
  const server = new SMTPServer({
    authOptional: true,
    allowInsecureAuth: true,
    disableReverseLookup: true,
    hideSTARTTLS: true,
    closeTimeout: 1,
    onAuth: ({ username }, _session, done) => done(refusal(535, `${username} is locked`)),
    onRcptTo: ({ address }, _session, done) =>
      done(
        address.startsWith('gone')
          ? refusal(550, `5.1.1 ${address.split('@')[0]} is unknown`)
          : undefined,
      ),
    async onData(stream, _session, done) {
      const mail = await text(stream);
      received.push(mail);
      done(
        mail.includes('lottery') ? refusal(554, `5.7.1 ${/Subject: .*/.exec(mail)}`) : undefined,
      );
    },
  }).on('error', () => {});
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => new Promise((done) => server.close(done)));
  const setUp = `
    const mailer = (options) => nodemailer.createTransport({ host: '127.0.0.1', port: ${server.server.address().port}, ...options });
    const mail = (changes) => ({ from: 'shop@example.com', to: PLANTED + '@example.com', subject: PLANTED, text: 'paid', messageId: '<1@shop>', date: new Date(0), ...changes });`;
  return { received, setUp, port: server.server.address().port };
}

const run = (format, body) =>
  runWith(format, { nodemailer: 'nodemailer' }, body, listing('nodemailer'));

it.each(FORMATS)(
  "gives each caller its mail's span, with a promise or a callback, pooled or not, in %s",
  async (format) => {
    const { setUp, received, port } = await startSmtp();
    const [app] = await Promise.all([
      run(
        format,
        `${setUp}
      const pool = mailer({ pool: true, maxConnections: 1 });
      await each((n) => Promise.all([mailer(), pool].flatMap((one) => [
        one.sendMail(mail()),
        new Promise((done) => one.sendMail(mail(), heard(n, done))),
      ])));
      pool.close();`,
      ),
      runApp(
        `import nodemailer from 'nodemailer'; const PLANTED = '${PLANTED}'; ${setUp} await mailer().sendMail(mail());`,
        { flags: [] },
      ),
    ]);
    expectHeard(app, 2);
    expectChildren(
      app,
      () =>
        ['SMTP', 'SMTP', 'SMTP (pool)', 'SMTP (pool)'].map(
          (name) => `client sendMail ${name} 127.0.0.1:${port} 1`,
        ),
      ({ kind, name, attributes: has }) =>
        `${kind} ${name} ${has['mail.transport']} ${has['server.address']}:${has['server.port']} ${has['mail.accepted_count']}`,
    );
    // One of them was sent without us.
    expect([received.length, new Set(received).size]).toEqual([17, 1]);
  },
);

it("says why a mail failed with no address or subject, also in the app's log and its job", async () => {
  const { setUp } = await startSmtp();
  const app = await run(
    'ESM',
    `${setUp}
    const gone = 'gone-' + PLANTED + '@example.com';
    for (const [options, changes] of [
      [{}, { cc: gone }],
      [{}, { to: gone }],
      [{ pool: true }, { subject: PLANTED + ' lottery' }],
      [{ auth: { user: PLANTED + '@example.com', pass: 'wrong' } }, {}],
    ]) {
      const one = mailer(options);
      await job(0, () => one.sendMail(mail(changes))).catch((error) => {
        log.error(error, 'not sent');
        if (!error.message.includes(PLANTED)) process.exitCode = 1;
      });
      one.close();
    }`,
  );
  expect(
    spansWith(app, 'mail.transport').map(({ failed, attributes: has }) => [
      failed,
      has['error.type'],
      has['mail.response.status_code'],
      has['mail.rejected_count'],
    ]),
  ).toEqual([
    [false, undefined, undefined, 1],
    [true, 'EENVELOPE', 550, 1],
    [true, 'EMESSAGE', 554, undefined],
    [true, 'EAUTH', 535, undefined],
  ]);
  expect(
    app.records.flatMap(({ attributes }) => attributes['exception.message'] ?? []).sort(),
  ).toEqual(
    [
      "Can't send mail - all recipients were rejected: 550 5.1.1 [REDACTED]",
      'Message failed: 554 5.7.1 [REDACTED]',
      'Invalid login: 535 [REDACTED] is locked',
    ]
      .flatMap((message) => [message, message])
      .sort(),
  );
});
