/** Starts the shop's services, database and viewer, places two orders, and prints their stories. */
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Story } from '@org/telemetry-viewer';
import type { Order } from './order.js';
import { startDatabase, startService, startViewer } from './processes.js';
import { treeOf } from './tree.js';

const ORDERS: [title: string, order: Order][] = [
  [
    'A good order',
    {
      item: 'teapot',
      giftNote: '<b>Happy birthday!</b>',
      payment: { cardNumber: '4242424242424242', cvc: '123' },
    },
  ],
  ['A failing order', { item: 'piano', payment: { cardNumber: '4000000000000002', cvc: '456' } }],
];

const queue = mkdtempSync(join(tmpdir(), 'shop-queue-'));
process.on('exit', () => rmSync(queue, { recursive: true, force: true }));

const elsewhere = process.env.OTEL_EXPORTER_OTLP_ENDPOINT;
const [endpoint, database] = await Promise.all([elsewhere || startViewer(), startDatabase()]);

const start = (name: string, env: Record<string, string> = {}) =>
  startService(new URL('.', import.meta.url), name, {
    OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
    QUEUE_DIR: queue,
    ...env,
  });

const [orders, worker] = await Promise.all([
  start('orders', { DATABASE_URL: database.url }),
  start('worker'),
]);
const gateway = await start('gateway', { ORDERS_URL: orders.address });

const placed: [title: string, correlationId: string][] = [];
for (const [title, order] of ORDERS) {
  const charged = once(worker.child, 'message');
  const response = await fetch(`${gateway.address}/checkout`, {
    method: 'POST',
    headers: {
      'content-type': 'application/json',
      authorization: 'Bearer demo-0123456789',
      'x-tenant': 'acme',
    },
    body: JSON.stringify(order),
  });
  await Promise.all([response.json(), charged]);
  placed.push([title, response.headers.get('x-correlation-id') ?? '']);
}

// Each service delivers what it has before SIGTERM ends it.
await Promise.all(
  [gateway, orders, worker].map(({ child }) => child.kill() && once(child, 'exit')),
);

database.child.kill();

for (const [title, id] of placed) {
  console.log(`\n${title}, correlation ID ${id}`);
  if (!elsewhere) {
    console.log(
      treeOf((await (await fetch(`${endpoint}/api/correlations/${id}`)).json()) as Story),
    );
  }
}

if (elsewhere) {
  console.log('\nTheir traces and logs were sent to OTEL_EXPORTER_OTLP_ENDPOINT.');
} else if (process.stdout.isTTY || process.argv.includes('--stay')) {
  console.log(
    `\nSee them in the viewer: ${endpoint}/#story=${placed.at(-1)?.[1]}\nPress Ctrl+C to stop.`,
  );
} else {
  process.exit();
}
