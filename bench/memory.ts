/** Shows that memory stays bounded: with large bodies, with many, and with the collector down. */
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { median, printTable } from './stats.js';
import { Subject } from './subject.js';

const OPEN_REQUESTS = 5_000;
const BODY_BYTES = 32_768;
const OUTAGE_MINUTES = 5;

const mebibytes = (bytes: number) => (bytes / 2 ** 20).toFixed(1);
const withBodies = (mode: string) => ({
  env: { TELEMETRY_HTTP_BODIES: mode },
  flags: ['--expose-gc'],
});

async function peakOfTransfer(mode: string): Promise<number> {
  await using app = await Subject.start('transfer', 'ours', withBodies(mode));
  if ((await app.ask('echo', 2 ** 30)) !== 2 ** 30) {
    throw new Error('The run is void: the transfer was not whole.');
  }
  return await app.ask('peakBytes');
}

async function buffersOfOpenRequests(mode: string): Promise<number> {
  await using app = await Subject.start('transfer', 'ours', withBodies(mode));
  const port = await app.ask('port');
  const request = `POST /hold HTTP/1.1\r\nHost: a\r\nContent-Type: text/plain\r\nContent-Length: 99999\r\n\r\n${'a'.repeat(BODY_BYTES)}`;
  const sockets = [];
  while (sockets.length < OPEN_REQUESTS) {
    const socket = connect(port, '127.0.0.1');
    sockets.push(socket);
    await new Promise((resolve) => socket.write(request, resolve));
  }
  while ((await app.ask('heldBytes')) < OPEN_REQUESTS * BODY_BYTES) {
    await sleep(50);
  }
  const bytes = await app.ask('bufferBytes');
  for (const socket of sockets) {
    socket.destroy();
  }
  return bytes;
}

export async function printCaptureMemory(): Promise<void> {
  const rows: string[][] = [];
  for (const [name, measure] of [
    ['Peak resident memory, 1 GiB echoed with fetch', peakOfTransfer],
    ['Buffers held by 5,000 open requests of 32 KiB', buffersOfOpenRequests],
  ] as const) {
    const off: number[] = [];
    const on: number[] = [];
    while (on.length < 5) {
      off.push(await measure('off'));
      on.push(await measure('always'));
    }
    rows.push([name, ...[median(off), median(on), median(on) - median(off)].map(mebibytes)]);
  }
  printTable(['MiB', 'Capture off', 'Capture on', 'Difference'], rows);
}

export async function printOutageMemory(): Promise<void> {
  const down = createServer((socket) => socket.resetAndDestroy());
  await once(down.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${(down.address() as AddressInfo).port}`;
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
    OTEL_LOGS_EXPORTER: 'otlp',
    OTEL_TRACES_EXPORTER: 'otlp',
  };
  await using app = await Subject.start('transfer', 'ours', { env });
  const rows: string[][] = [];
  for (let minute = 1; minute <= OUTAGE_MINUTES; minute++) {
    const { queued, dropped } = await app.ask<{ queued: number; dropped: number }>('work', 60);
    rows.push([
      String(minute),
      mebibytes((await app.mark()).residentBytes),
      String(queued),
      String(dropped),
    ]);
  }
  down.close();
  printTable(['Minute', 'Resident MiB', 'Queued', 'Dropped'], rows);
}
