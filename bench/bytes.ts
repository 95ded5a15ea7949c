/** Where the bytes of a request go in the Express and pino app, beside stock's. */
import { saturate } from './load.js';
import { FETCH_SHARE, shopTraffic } from './shop-traffic.js';
import { printTable } from './stats.js';
import { Subject } from './subject.js';

const REQUESTS = 2_000;
const MIN_SHOWN_BYTES = 40;

async function sizesOf(kind: 'ours' | 'stock', items: number): Promise<Record<string, number>> {
  await using quotes = await Subject.start('server', 'bare');
  await using receiver = await Subject.start('receiver', 'bare', { options: { addsSizes: 1 } });
  const options = { port: await quotes.ask('port') };
  await using shop = await Subject.start('shop', kind, { receiver, options });
  await saturate(await shop.ask('port'), REQUESTS, shopTraffic());
  await receiver.received(Math.round(REQUESTS * items));
  return { all: await receiver.ask('bytes'), ...(await receiver.ask<object>('sizes')) };
}

export async function printBytes(): Promise<void> {
  const sides = [
    await sizesOf('ours', 4 + 2 * FETCH_SHARE),
    await sizesOf('stock', 3 + FETCH_SHARE),
  ];
  const rows = [...new Set(sides.flatMap(Object.keys))]
    .sort()
    .map((name) => ({ name, sizes: sides.map((side) => (side[name] ?? 0) / REQUESTS) }))
    .filter(({ sizes }) => Math.max(...sizes) >= MIN_SHOWN_BYTES);
  printTable(
    ['Bytes a request in', 'Ours', 'Stock'],
    rows.map(({ name, sizes }) => [name, ...sizes.map((size) => size.toFixed(0))]),
  );
}
