import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises';
import { context, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import {
  beginScope,
  beginWorkerScope,
  getLogger,
  lazy,
  setLevel,
  setScopeLevel,
} from '@org/telemetry';
import { describe, expect, it, vi } from 'vitest';
import { messagesOf } from '../support/app.js';
import { capture, exchange } from '../support/capture.js';
import { FINGERPRINTED } from '../support/fingerprint.js';
import { call, serve } from '../support/servers.js';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
const log = getLogger('Test');
const ours = (seen) => seen.records({ category: 'Test' });

describe('levels', () => {
  const levels = {
    default: 'Warning',
    Payments: 'DEBUG',
    'Payments.Cards': 'None',
    '*.Db': 'Verbose',
    'Jobs.*.Retry': 'Critical',
    orders: 'Information',
  };

  it.each([
    ['Other', 'warn'],
    ['Payments', 'debug'],
    ['Payments.Checkout', 'debug'],
    ['PaymentsLegacy', 'warn'],
    ['Payments.Cards.Visa', undefined],
    ['Shop.Db.Pool', 'trace'],
    ['Jobs.Mail.Retry', 'fatal'],
    ['Orders', 'info'],
  ])('of %s start at %s', async (category, lowest) => {
    const logger = getLogger(category);
    const seen = await capture({ levels }, () => {
      expect(LEVELS.find((level) => logger.isEnabled(level))).toBe(lowest);
      for (const level of LEVELS) {
        logger[level]('a');
      }
    });
    expect(seen.records().map(({ level }) => level)).toEqual(
      lowest ? LEVELS.slice(LEVELS.indexOf(lowest)) : [],
    );
  });

  it('can be higher or lower for one output, which can also pick categories', async () => {
    const got = { errors: [], verbose: [], audit: [] };
    const sink = (name, filter) => ({
      type: 'sink',
      write: (record) => got[name].push(record.message),
      ...filter,
    });
    const outputs = [
      sink('errors', { levels: { default: 'error' } }),
      sink('verbose', { levels: { Test: 'trace' } }),
      sink('audit', { categories: ['Audit'] }),
    ];
    const seen = await capture({ outputs }, () => {
      log.trace('trace');
      log.error('error');
      getLogger('Audit.Login').debug('hidden');
      getLogger('Audit.Login').info('audit');
    });
    expect({ ...got, overall: messagesOf(seen.records()) }).toEqual({
      errors: ['error'],
      verbose: ['trace', 'error', 'audit'],
      audit: ['audit'],
      overall: ['error', 'audit'],
    });
  });

  it('change by a call, for loggers that exist', async () => {
    const child = log.child({});
    const seen = await capture({}, () => {
      setLevel('Test', 'debug');
      child.debug('shown');
      setLevel('Test', undefined);
      setLevel('error');
      child.warn('hidden');
      setLevel(undefined);
      child.info('shown again');
    });
    expect(messagesOf(seen.records())).toEqual(['shown', 'shown again']);
    expect(() => setLevel('loud')).toThrow(/"loud"; use trace/);
  });

  it('can be lowered by a scope, for itself alone', async () => {
    const work = (name) =>
      beginScope({}, async () => {
        if (name === 'verbose') {
          setScopeLevel('debug');
        }
        await tick();
        beginScope({}, () => log.debug(name));
        log.trace('too low');
      });
    const seen = await capture({}, () =>
      Promise.all([work('verbose'), work('other')]).then(() => log.debug('outside')),
    );
    expect(messagesOf(seen.records())).toEqual(['verbose']);
  });
});

describe('replay', () => {
  const REPLAY = { replay: { level: 'debug', slowMs: 600_000 } };
  async function steps() {
    log.debug('one');
    log.trace('below the replay level');
    await sleep(5);
    log.info('live');
    log.debug('two');
  }
  const job = (finish, options = REPLAY) =>
    capture(options, () => beginWorkerScope('job', () => steps().then(finish)).catch(() => {}));

  it('discards what a unit that succeeds has held', async () => {
    expect(messagesOf(ours(await job(() => {}, { replay: true })))).toEqual(['live']);
  });

  it.each([
    ['fails', () => Promise.reject(new Error('no')), []],
    ['runs slow', () => sleep(220), [], { replay: { level: 'debug', slowMs: 200 } }],
    ['logs an error', () => [log.error('error'), log.debug('after')], ['error', 'after']],
  ])(
    'emits them in order, with their own times, when it %s',
    async (_why, finish, more, options?) => {
      const seen = await job(finish, options);
      const [live, one, two] = ours(seen);
      expect(messagesOf(ours(seen))).toEqual(['live', 'one', 'two', ...more]);
      expect([live, one, two].map(({ level, fields }) => [level, fields.replayed])).toEqual([
        ['info', undefined],
        ['debug', true],
        ['debug', true],
      ]);
      expect(one.time).toBeLessThan(live.time);
      expect(seen.records().at(-1).eventName).toBe('job');
    },
  );

  it('keeps requests apart', async () => {
    const seen = await capture(REPLAY, async () => {
      const url = await serve((request, response) => {
        log.debug(request.url);
        sleep(5).then(() => response.writeHead(Number(request.url.slice(1))).end());
      });
      await Promise.all([200, 500, 404].map((status) => call(`${url}/${status}`)));
    });
    expect(messagesOf(ours(seen))).toEqual(['/500']);
  });

  it('holds a snapshot, and leaves lazy values until they are emitted', async () => {
    const compute = vi.fn(() => 'computed');
    const run = (finish) =>
      capture({ replay: true }, () =>
        beginWorkerScope('job', () => {
          const state = { step: 1 };
          log.debug({ field: lazy(compute) }, '{State} {Lazy}', state, lazy(compute));
          state.step = 2;
          finish();
        }),
      );
    await run(() => {});
    expect(compute).not.toHaveBeenCalled();
    expect(ours(await run(() => log.error('error')))[0]).toMatchObject({
      message: '{"step":1} computed',
      fields: { field: 'computed' },
    });
  });

  it('keeps the newest of too many, and says how many are lost', async () => {
    const seen = await job(() => {
      for (let n = 0; n < 1000; n++) {
        log.debug('{N}', n);
      }
      throw new Error('no');
    });
    const replayed = seen.records({ fields: { replayed: true } });
    expect([replayed.length, replayed[0].fields, replayed.at(-1).message]).toEqual([
      500,
      { N: 500, replayed: true, replay_lost: 502 },
      '999',
    ]);
  });

  it('is bounded across units, and frees what they held', async () => {
    const text = 'a '.repeat(30_000);
    const round = async () => {
      const work = async () => {
        log.debug({ text });
        await tick();
        log.error('error');
      };
      const seen = await capture(REPLAY, () =>
        Promise.all(Array.from({ length: 400 }, () => beginWorkerScope('job', work))),
      );
      return seen.records({ level: 'debug' }).length;
    };
    // 16 Mi characters hold 278 of these.
    expect([await round(), await round()]).toEqual([278, 278]);
  });
});

describe('folding', () => {
  it("puts a request's lines into its one record, at the highest of their levels", async () => {
    const { seen, server } = await exchange({ fold: true }, async () =>
      call(
        await serve((_request, response) =>
          response.end(void [log.info('Order {Id}', 7), log.warn(new Error('odd'), 'careful')]),
        ),
      ),
    );
    const line = { time: expect.any(String), category: 'Test' };
    expect([ours(seen), server.level]).toEqual([[], 'warn']);
    expect(server.fields.logs).toEqual([
      { ...line, level: 'info', message: 'Order 7', fields: { Id: 7 } },
      {
        ...line,
        level: 'warn',
        message: 'careful',
        fields: FINGERPRINTED,
        error: expect.objectContaining({ message: 'odd' }),
      },
    ]);
  });

  it('takes replayed lines too, by their time', async () => {
    const seen = await capture({ fold: true, replay: true }, () => {
      using job = beginWorkerScope('job');
      log.debug('first');
      log.info('second');
      job.fail('why');
    });
    expect(seen.records().map(({ fields }) => messagesOf(fields.logs))).toEqual([
      ['first', 'second'],
    ]);
  });

  it('loses no line that does not fit, or whose closing record is left out', async () => {
    const many = () =>
      beginWorkerScope('job', () => Array.from({ length: 600 }, () => log.info('a')));
    const seen = await capture({ fold: true }, many);
    expect([ours(seen).length, seen.records().at(-1).fields.logs.length]).toEqual([100, 500]);
    expect(ours(await capture({ fold: true, levels: { Job: 'off' } }, many))).toHaveLength(600);
  });
});

describe('sampling', () => {
  const inTrace = (traceId, traceFlags, work) =>
    context.with(
      trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId: '1'.repeat(16), traceFlags }),
      work,
    );
  const both = (name) => () => [log.info(name), log.info(name), log.error(`${name} error`)];

  it('by category keeps all of a trace or none of it, and every error', async () => {
    const seen = await capture({ sampling: { rates: { Test: 0.5 } } }, () => {
      inTrace('1'.repeat(32), 1, both('low'));
      inTrace('f'.repeat(32), 1, both('high'));
    });
    expect(messagesOf(seen.records())).toEqual(['low', 'low', 'low error', 'high error']);
    expect(seen.records()[0].fields).toEqual({ sample_rate: 0.5 });
  });

  it("with the trace's decision", async () => {
    const seen = await capture({ sampling: { withTrace: true } }, () => {
      inTrace('1'.repeat(32), 0, both('unsampled'));
      inTrace('1'.repeat(32), 1, both('sampled'));
      log.info('no trace');
    });
    expect(messagesOf(seen.records())).toEqual([
      'unsampled error',
      'sampled',
      'sampled',
      'sampled error',
      'no trace',
    ]);
  });
});
