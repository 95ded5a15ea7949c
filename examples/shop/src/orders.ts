import { enrich, getLogger, injectScope } from '@org/telemetry';
import Fastify from 'fastify';
import type { Order } from './order.js';
import { publish } from './queue.js';

const log = getLogger('Orders');
const app = Fastify();
let lastOrderId = 1000;

app.post<{ Body: Order }>('/orders', async (request, reply) => {
  const order = { ...request.body, orderId: ++lastOrderId };
  enrich({ orderId: order.orderId });
  if (order.giftNote) {
    log.info('Gift note: {Note}', order.giftNote);
  }
  await publish({ headers: injectScope(), order });
  log.info('Order {OrderId} queued for payment', order.orderId);
  return reply.code(202).send({ orderId: order.orderId });
});

const url = await app.listen({ port: 0, host: '127.0.0.1' });
log.info('Listening on {Url}', url);
process.send?.(url);
