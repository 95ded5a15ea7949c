import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  beginScope,
  beginWorkerScope,
  bindScope,
  currentRequest,
  currentScope,
  getLogger,
  withoutScope,
  withSpan,
} from '@org/telemetry';
import { describe, expect, it } from 'vitest';
import { capture, exchange, PATIENCE_MS } from '../support/capture.js';
import { FINGERPRINTED } from '../support/fingerprint.js';
import { call, serve } from '../support/servers.js';

const log = getLogger('App');
const APP = { category: 'App' };

it('bindScope runs a callback where it was bound, with its arguments and its this', async () => {
  const emitter = new EventEmitter();
  let bound;
  let at;
  const seen = await capture({}, () => {
    beginWorkerScope('first', { fields: { who: 'ann' } }, () => {
      at = currentScope();
      bound = bindScope(function (a, b) {
        log.info('called');
        return [this, a + b];
      });
    });
    beginWorkerScope('second', () => expect(bound.call(emitter, 1, 2)).toEqual([emitter, 3]));
  });
  expect([bound.length, seen.records(APP)]).toMatchObject([
    2,
    [{ correlationId: at.correlationId, spanId: at.spanId, fields: { who: 'ann' } }],
  ]);
});

it('marks the record of a call that outlives its job', async () => {
  const url = await serve((_request, response) => response.end());
  const seen = await capture({}, async () => {
    let pending;
    beginWorkerScope('job', () => {
      pending = call(url);
    });
    await pending;
  });
  const marks = (category) => seen.records({ category }).map(({ fields }) => fields.after_end);
  expect([marks('Job'), marks('Http.Client')]).toEqual([[undefined], [true]]);
});

it("keeps a span's attributes if its callback ends it, or throws what cannot be read", async () => {
  const odd = Object.defineProperty(new TypeError('odd'), 'code', {
    get() {
      throw new Error('no code');
    },
  });
  const seen = await capture({}, () => {
    withSpan('ended', { a: 1 }, (span) => span.end());
    expect(() =>
      withSpan('thrown', { a: 2 }, () => {
        throw odd;
      }),
    ).toThrow('odd');
  });
  expect(seen.spans().map(({ attributes }) => attributes)).toEqual([
    { a: 1 },
    { a: 2, ...FINGERPRINTED, 'error.type': 'TypeError' },
  ]);
});

it('withoutScope leaves the request, and what does not leave it is marked once that has ended', async () => {
  let inside;
  const url = await serve((_request, response) => {
    inside = withoutScope(() => [currentScope(), currentRequest()]);
    const later = (text) => once(response, 'close').then(() => setTimeout(() => log.info(text)));
    withoutScope(() => later('free'));
    later('late');
    log.info('in time');
    response.end();
  });
  const { seen, server } = await exchange({}, async ({ waitForRecord }) => {
    await call(url);
    await waitForRecord({ message: 'late' }, PATIENCE_MS);
  });
  const shape = ({ message, correlationId, fields }) => [message, correlationId, fields.after_end];
  expect([inside, server.fields.after_end]).toEqual([[undefined, undefined], undefined]);
  expect(
    seen
      .records(APP)
      .filter(({ message }) => message !== 'free')
      .map(shape),
  ).toEqual([
    ['in time', server.correlationId, undefined],
    ['late', server.correlationId, true],
  ]);
});

describe('a generator', () => {
  async function* steps() {
    try {
      log.info('one');
      yield await sleep(1, 1);
      log.info('two');
      yield 2;
    } finally {
      log.info('done');
    }
  }
  const all = async (items) => {
    const values = [];
    for await (const item of items) values.push([item, currentScope()]);
    return values;
  };

  it('keeps its scope, and does not lend it to its reader', async () => {
    const seen = await capture({}, async () => {
      expect(await all(beginScope({ a: 1 }, steps))).toEqual([
        [1, undefined],
        [2, undefined],
      ]);
      expect([
        ...beginScope({ a: 2 }, function* () {
          yield currentScope().fields.a;
        }),
      ]).toEqual([2]);
    });
    expect(seen.records().map(({ fields }) => fields.a)).toEqual([1, 1, 1]);
  });

  it.each([
    ['read to its end', all, ['one', 'two', 'done', 'success']],
    [
      'left early',
      async (items) => {
        for await (const _item of items) break;
      },
      ['one', 'done', 'success'],
    ],
    [
      'made to throw',
      (items) =>
        items
          .next()
          .then(() => items.throw(new Error('no')))
          .catch(() => {}),
      ['one', 'done', 'failure'],
    ],
  ])('keeps its job open until it is %s', async (_name, read, expected) => {
    const records = (await capture({}, () => read(beginWorkerScope('job', steps)))).records();
    expect(records.map(({ message, fields }) => fields['job.outcome'] ?? message)).toEqual(
      expected,
    );
    expect(new Set(records.map(({ correlationId }) => correlationId))).toEqual(
      new Set([records.at(-1).correlationId]),
    );
  });
});

it("gives work that outlives its job the job's fields, as the app's own objects", async () => {
  const user = new (class User {
    id = 7;
    password = 'hunter2';
  })();
  const seen = await capture({}, async () => {
    const later = beginWorkerScope('job', { fields: { user } }, () =>
      bindScope(() => {
        log.info('late');
        return currentScope().fields.user;
      }),
    );
    expect(later()).toBe(user);
  });
  expect(seen.records(APP)[0].fields).toEqual({
    user: { id: 7, password: '[REDACTED]' },
    after_end: true,
  });
});
