/** Log calls in scopes. Every side writes the same fields. */
import { randomBytes, randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import type { Logger } from 'pino';
import { kind, obey, options } from './control.js';
import { bufferedPino, load, loadOurs } from './loggers.js';

const CALLS_A_TURN = 100;
const scopes = Number(options.scopes ?? 1);

interface Log {
  info(fields: object, message: string): void;
  debug(fields: object, message: string): void;
}

function peer(): Logger {
  if (kind === 'transport') {
    const { pino } = createRequire(String(options.transport))('pino') as typeof import('pino');
    const target = createRequire(String(options.transport)).resolve('pino-opentelemetry-transport');
    const logRecordProcessorOptions = {
      processorConfig: { maxQueueSize: 1e6, scheduledDelayMillis: 200 },
    };
    return pino(pino.transport({ target, options: { logRecordProcessorOptions } }));
  }
  // For the OTLP row, pino's own output goes nowhere, as our console is off.
  return kind === 'stock'
    ? (load('pino') as typeof import('pino')).pino({}, { write() {} })
    : bufferedPino();
}

const ours = kind === 'ours' ? loadOurs() : undefined;
const root = ours ? ours.getLogger('Orders') : peer();

function inScope(work: (log: Log) => Promise<void>): Promise<void> {
  const fields = { tenant: 'acme', region: 'eu-west-1' };
  if (ours) {
    return ours.beginWorkerScope('work', { fields }, () => work(root));
  }
  const ids = {
    trace_id: randomBytes(16).toString('hex'),
    span_id: randomBytes(8).toString('hex'),
    correlation_id: randomUUID(),
  };
  return work((root as Logger).child({ ...ids, ...fields }));
}

obey({
  async work(count) {
    let next = 0;
    const lane = async (log: Log) => {
      while (next < count) {
        for (let n = 0; n < CALLS_A_TURN && next < count; n++) {
          log.info(
            { orderId: next++, customer: 'Ann Example', total: 12.5, paid: true },
            'order paid',
          );
        }
        // A peer that exports needs the pauses, or it drops records.
        await (options.pauses ? sleep(scopes) : turn());
      }
    };
    await Promise.all(Array.from({ length: scopes }, () => inScope(lane)));
  },

  /** Returns the nanoseconds and the bytes of one call. */
  disabled(count) {
    const log: Log = root;
    const fields = { orderId: 1 };
    const run = (calls: number) => {
      for (let n = 0; n < calls; n++) {
        log.debug(fields, 'order paid');
      }
    };
    for (let round = 0; round < 1000; round++) {
      run(10_000);
    }
    // Several short runs: reading the heap can grow it by a block, and a collection can shrink it.
    const growths = Array.from({ length: 9 }, () => {
      const heap = getHeapStatistics().used_heap_size;
      run(10_000);
      return (getHeapStatistics().used_heap_size - heap) / 10_000;
    });
    const bytes = growths.sort((a, b) => a - b)[4];
    const start = performance.now();
    run(count);
    return [((performance.now() - start) * 1e6) / count, bytes];
  },
});
