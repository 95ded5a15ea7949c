import { EventEmitter } from 'node:events';
import { setImmediate as tick } from 'node:timers/promises';
import { context, createContextKey } from '@opentelemetry/api';
import { describe, expect, it } from 'vitest';
import { correlationIdFrom } from './correlation-id.js';
import {
  activeContext,
  activeScope,
  openScope,
  registerContextManager,
  runInScope,
} from './index.js';

registerContextManager();
const fields = () => ({ ...activeScope()?.fields() });
const id = () => activeScope()?.correlationId;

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
