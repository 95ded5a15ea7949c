import { setTimeout as sleep } from 'node:timers/promises';
import { beginWorkerScope, getLogger } from '@org/telemetry';
import type { PlacedOrder } from './order.js';
import { consume } from './queue.js';

const log = getLogger('Payments');

class CardDeclinedError extends Error {}

async function charge({ orderId, payment }: PlacedOrder): Promise<void> {
  // Debug is below the active level: these two show only if the job fails.
  log.debug('Charging card {CardNumber}', payment.cardNumber);
  await sleep(25);
  const result = payment.cardNumber.endsWith('0002') ? 'insufficient_funds' : 'approved';
  log.debug('The bank answered {Result}', result);
  if (result !== 'approved') {
    throw new CardDeclinedError(`card ${payment.cardNumber} was declined`);
  }
  log.info('Order {OrderId} paid', orderId);
}

log.info('Waiting for orders');
process.send?.('ready');

for await (const { headers, order } of consume()) {
  const start = { carrier: headers, fields: { orderId: order.orderId } };
  // A failure is on the job's closing record already. A real worker would retry here.
  await beginWorkerScope('charge', start, () => charge(order)).catch(() => {});
  process.send?.('done');
}
