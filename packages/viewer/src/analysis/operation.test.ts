import { expect, it } from 'vitest';
import { operationOf, shapeOf } from './operation.js';

it.each([
  [{ 'db.system': 'mysql', 'db.statement': 'SELECT 1', 'db.name': 'shop' }, 'mysql|SELECT 1|shop'],
  [{ 'db.system.name': 'mongodb' }, 'mongodb|name'],
  [
    { 'messaging.system': 'kafka', 'messaging.operation': 'publish', 'messaging.destination': 'a' },
    'kafka|publish a',
  ],
  [
    {
      'messaging.system': 'rabbitmq',
      'messaging.operation.name': 'send',
      'messaging.destination.name': 'events',
      'messaging.rabbitmq.destination.routing_key': 'order.paid',
    },
    'rabbitmq|send events|order.paid',
  ],
  [
    {
      'rpc.system': 'grpc',
      'rpc.service': 'Stock',
      'rpc.method': 'Get',
      'rpc.grpc.status_code': 0,
    },
    'grpc|Stock/Get|0',
  ],
  [
    {
      'http.request.method': 'POST',
      'http.route': '/graphql',
      'graphql.operation.type': 'query',
      'graphql.operation.name': 'Cart',
    },
    'http|POST /graphql query Cart',
  ],
])('reads %j', (attributes, expected) => {
  const { system, text, notes } = operationOf(attributes, 'name');
  expect([system, text, ...notes].join('|')).toBe(expected);
});

it.each([
  ['http', 'GET http://10.0.0.1:81/v2/items/17?q=tea', 'GET http://10.0.0.1:81/v2/items/??q=?'],
  ['http', 'GET /users/123e4567-e89b-12d3-a456-426614174000', 'GET /users/?'],
  [
    'database',
    "SELECT t1.a\n FROM t1 WHERE b = 'it''s' LIMIT 5",
    'SELECT t1.a FROM t1 WHERE b = ? LIMIT ?',
  ],
  ['database', 'SELECT 1 WHERE a IN ($1, $2, $3)', 'SELECT ? WHERE a IN (?)'],
  ['database', 'GET user:42', 'GET user:?'],
])('takes the values out of the %s call %j', (type, text, shape) => {
  expect(shapeOf({ type, text })).toBe(shape);
});
