import { EventEmitter } from 'node:events';
import { setImmediate as tick } from 'node:timers/promises';
import { context, createContextKey } from '@opentelemetry/api';
import { beforeEach, describe, expect, it } from 'vitest';
import { correlationIdFrom } from './correlation-id.js';
import {
  activeContext,
  activeScope,
  configureJobs,
  interruptOpenUnits,
  openJob,
  openScope,
  registerContextManager,
  runInScope,
  runJob,
  writeCarrier,
} from './index.js';

registerContextManager();
const fields = () => ({ ...activeScope()?.fields() });
const id = () => activeScope()?.correlationId;

let ends = [];
beforeEach(() => {
  ends = [];
  configureJobs({ onEnd: ({ name, outcome, error }) => ends.push({ name, outcome, error }) });
});

describe('scopes', () => {
  it('nests: inner fields win and the correlation ID is inherited', () => {
    runInScope({ a: 1, b: 1 }, () => {
      const outer = id();
      expect(runInScope({ b: 2 }, () => [fields(), id()])).toEqual([{ a: 1, b: 2 }, outer]);
      expect(fields()).toEqual({ a: 1, b: 1 });
    });
    expect(activeScope()).toBeUndefined();
  });

  it('passes no argument to the callback', () => {
    expect(runInScope({}, (...args) => args)).toEqual([]);
  });

  it.each([
    ['callbacks', (own, body) => runInScope(own, body)],
    ['jobs', (own, body) => runJob({ name: 'job', fields: own }, body)],
    [
      'handles taken after an await',
      async (own, body) => {
        await null;
        using _scope = openScope(own);
        return await body();
      },
    ],
    [
      'job handles taken before the first await',
      async (own, body) => {
        using _job = openJob({ name: 'job', fields: own });
        return await body();
      },
    ],
  ])('keeps 10,000 interleaved %s apart', async (_form, begin) => {
    const seen = await Promise.all(
      Array.from({ length: 10_000 }, (_, n) =>
        begin({ [`key${n}`]: n }, async () => {
          for (let turn = 0; turn <= (n * 7) % 5; turn++) {
            await tick();
          }
          return { fields: fields(), id: id() };
        }),
      ),
    );
    expect(seen.filter((one, n) => JSON.stringify(one.fields) !== `{"key${n}":${n}}`)).toEqual([]);
    expect(new Set(seen.map((one) => one.id)).size).toBe(10_000);
    expect(activeScope()).toBeUndefined();
  });

  it('stops applying an ended handle in the caller that saw it', async () => {
    async function work() {
      using _scope = openScope({ inner: true });
      await tick();
    }
    await runInScope({ outer: true }, async () => {
      await work();
      expect(fields()).toEqual({ outer: true });
    });
  });

  it('lets handles end in any order, and twice', () => {
    const first = openScope({ a: 1 });
    const second = openScope({ b: 2 });
    expect(fields()).toEqual({ a: 1, b: 2 });
    first.end();
    first.end();
    expect(fields()).toEqual({ b: 2 });
    second.end();
    expect(activeScope()).toBeUndefined();
  });

  it('removes an ended handle from contexts that were derived from it', () => {
    const key = createContextKey('test');
    runInScope({ a: 1 }, () => {
      const handle = openScope({ b: 2 });
      context.with(activeContext().setValue(key, 'kept'), () => {
        handle.end();
        expect([fields(), context.active().getValue(key)]).toEqual([{ a: 1 }, 'kept']);
      });
    });
  });

  it('builds no chain when each scope is opened inside the last', async () => {
    const poll = (n) =>
      runInScope({ n }, async () => (n < 100 ? tick().then(() => poll(n + 1)) : activeScope()));
    const last = await poll(0);
    expect([last.fields(), last.outer()]).toEqual([{ n: 100 }, undefined]);
  });
});

describe('jobs', () => {
  it('inherits nothing', () => {
    runInScope({ a: 1 }, () => {
      const outer = id();
      runJob({ name: 'mailer' }, () => {
        expect(fields()).toEqual({});
        expect(id()).not.toBe(outer);
      });
    });
    expect(ends).toEqual([{ name: 'mailer', outcome: 'success' }]);
  });

  it('continues a carrier that a queue has turned into upper case and bytes', () => {
    const [carrier, sent] = runInScope({}, () => [writeCarrier(activeContext()), id()]);
    const mangled = { 'X-CORRELATION-ID': Buffer.from(carrier['x-correlation-id']), other: 7 };
    expect(runJob({ name: 'a', carrier: mangled }, id)).toBe(sent);
  });

  it('records and rethrows a throw and a rejection', async () => {
    const error = new Error('boom');
    const thrower = () => {
      throw error;
    };
    expect(() => runJob({ name: 'sync' }, thrower)).toThrow(error);
    await expect(runJob({ name: 'async' }, async () => thrower())).rejects.toBe(error);
    expect(ends).toEqual([
      { name: 'sync', outcome: 'failure', error },
      { name: 'async', outcome: 'failure', error },
    ]);
  });

  it('closes a handle once, as failed if it was told so', () => {
    const job = openJob({ name: 'a' });
    job.fail('why');
    job.end();
    job.end();
    expect(ends).toEqual([{ name: 'a', outcome: 'failure', error: 'why' }]);
  });

  it('closes open jobs as interrupted, once', () => {
    runJob({ name: 'a' }, interruptOpenUnits);
    expect(ends).toEqual([{ name: 'a', outcome: 'interrupted' }]);
  });
});

describe('correlation IDs', () => {
  it.each(['a', 'x'.repeat(128), 'Root=1-5759e988', '|abc.def.', 'aGk+/w=='])(
    'takes %s',
    (given) => {
      expect(correlationIdFrom(given)).toBe(given);
    },
  );

  it.each(['', 'x'.repeat(129), 'a b', 'a\n', '<b>', 'é', 'a, b', 7])('replaces %j', (given) => {
    expect(correlationIdFrom(given)).toMatch(/^[0-9a-f-]{36}$/);
  });
});

describe('context.bind', () => {
  it('binds an emitter and leaves its listeners removable', () => {
    const emitter = new EventEmitter();
    const seen = [];
    const removed = () => seen.push('removed');
    runInScope({ a: 1 }, () => context.bind(context.active(), emitter));
    emitter.once('event', removed).on('event', removed).prependOnceListener('event', removed);
    expect(emitter.listeners('event')).toEqual([removed, removed, removed]);
    emitter.off('event', removed).removeListener('event', removed).off('event', removed);
    emitter.once('event', () => seen.push(fields()));
    emitter.emit('event');
    emitter.emit('event');
    expect([seen, emitter.listenerCount('event')]).toEqual([[{ a: 1 }], 0]);
  });

  it('keeps the parameter count and the receiver of a function', () => {
    const bound = context.bind(context.active(), function (_a, _b) {
      return this;
    });
    expect([bound.length, bound.call('self')]).toEqual([2, 'self']);
  });
});
