/** What is measured of one side by itself: its start, its idle memory and its latency. */
import { setTimeout as sleep } from 'node:timers/promises';
import { get, latenciesAt, saturate } from './load.js';
import { median } from './stats.js';
import { Subject, type SubjectOptions } from './subject.js';
import type { Kind } from './subjects/control.js';

const FIXED_RATE = 1_000;
/** By the later time, V8 has given back what the start and the load had taken. */
export const IDLE_SECONDS = [1, 30];

/** From the start of a process until its app is ready: the median of five. */
export async function startUpMs(name: string, kind: Kind, given: SubjectOptions = {}) {
  await using receiver = await Subject.start('receiver', 'bare');
  const times: number[] = [];
  while (times.length < 5) {
    await using app = await Subject.start(name, kind, { receiver, ...given });
    times.push(await app.ask('readyAt'));
  }
  return median(times);
}

/** Resident memory at each of `IDLE_SECONDS`. */
export async function idleMebibytes(kind: Kind, given: SubjectOptions = {}): Promise<number[]> {
  await using receiver = await Subject.start('receiver', 'bare');
  await using server = await Subject.start('server', kind, { receiver, ...given });
  await saturate(await server.ask('port'), 100, get);
  const exports = kind !== 'bare' && given.env?.OTEL_LOGS_EXPORTER !== 'none';
  await receiver.received(exports ? 300 : 0);
  return await Promise.all(
    IDLE_SECONDS.map(async (seconds) => {
      await sleep(seconds * 1_000);
      return (await server.mark()).residentBytes / 2 ** 20;
    }),
  );
}

export async function p99Ms(kind: Kind, given: SubjectOptions = {}): Promise<number> {
  await using receiver = await Subject.start('receiver', 'bare');
  await using server = await Subject.start('server', kind, { receiver, ...given });
  const port = await server.ask('port');
  await saturate(port, 10_000, get);
  await receiver.received(30_000);
  const latencies = await latenciesAt(port, FIXED_RATE, FIXED_RATE * 8);
  await receiver.received(30_000 + latencies.length * 3);
  return latencies[Math.floor(latencies.length * 0.99)] ?? Number.NaN;
}
