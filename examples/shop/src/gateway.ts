import type { AddressInfo } from 'node:net';
import { beginScope, getLogger } from '@org/telemetry';
import express from 'express';
import type { Order } from './order.js';

const log = getLogger('Gateway');
const app = express();

app.use((request, _response, next) => beginScope({ tenant: request.get('x-tenant') }, next));

app.post('/checkout', express.json(), async (request, response) => {
  const order: Order = request.body;
  log.info('Checking out {Item}', order.item);
  const answer = await fetch(`${process.env.ORDERS_URL}/orders`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(order),
  });
  response.status(answer.status).json(await answer.json());
});

const server = app.listen(0, '127.0.0.1', () => {
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  log.info('Listening on {Url}', url);
  process.send?.(url);
});
