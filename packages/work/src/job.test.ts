import { setImmediate as tick } from 'node:timers/promises';
import { configurePipeline } from '@org/telemetry-logger';
import {
  activeContext,
  activeScope,
  openScope,
  runInScope,
  writeCarrier,
} from '@org/telemetry-scope';
import { beforeEach, describe, expect, it } from 'vitest';
import * as work from './index.js';

const tracker = new work.Tracker();
const runJob = (start, callback) => work.startJob(tracker, start).run(callback);
const openJob = (start) => work.openJob(work.startJob(tracker, start));
const fields = () => ({ ...activeScope()?.fields() });
const id = () => activeScope()?.correlationId;

let ends = [];
beforeEach(() => {
  ends = [];
  const write = ({ fields: own, error }) =>
    ends.push({ name: own['job.name'], outcome: own['job.outcome'], error: error?.message });
  configurePipeline({ outputs: [{ name: 'test', write }] });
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
      { name: 'sync', outcome: 'failure', error: 'boom' },
      { name: 'async', outcome: 'failure', error: 'boom' },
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
    runJob({ name: 'a' }, () => tracker.interruptAll());
    expect(ends).toEqual([{ name: 'a', outcome: 'interrupted' }]);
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
});
