import { describe, expect, it } from 'vitest';
import { causesOf } from './causes.js';
import { fingerprintOf } from './fingerprint.js';
import { messageShape } from './message-shape.js';

it.each([
  ['Order 7 of 12 failed', 'Order ? of ? failed'],
  ['No user "bob", and it doesn\'t matter', "No user ?, and it doesn't matter"],
  ['relation "orders_2026" does not exist', 'relation orders_? does not exist'],
  ["Unknown column 'address2' in 'field list'", 'Unknown column address2 in ?'],
  ['"email" is required', 'email is required'],
  ["Set 'SMTP_HOST'", 'Set SMTP_HOST'],
  ['connect ECONNREFUSED 10.0.3.7:5432', 'connect ECONNREFUSED ?:5432'],
  ['Request failed with status code 503', 'Request failed with status code 503'],
  ['GET https://api.example.com/users/ann?x=1 failed', 'GET https://api.example.com failed'],
  ['No session VuStGXRwZjdHiBmyTqWeL in getUserAccountById', 'No session ? in getUserAccountById'],
  ['select * from "a" - 1 - division by zero', 'division by zero'],
  ['Unexpected server response: 401', 'Unexpected server response: 401'],
  ['bad indentation at line 2:\n      c: red\n       ^', 'bad indentation at line ?'],
  ['Missing: 1, 2, 3', 'Missing: ?'],
])('the shape of %j is %j', (message, shape) => {
  expect(messageShape(message)).toBe(shape);
});

describe('causesOf', () => {
  const summary = (stacktrace) =>
    causesOf({ stacktrace }).map(({ type, message, frames: [top] }) => [
      type,
      message,
      top?.name,
      top?.isApp,
    ]);

  it("follows Python's direct causes, and not what was only being handled", () => {
    const trace = (name, last) =>
      `Traceback (most recent call last):\n  File "/usr/lib/python3.11/a.py", line 1, in run\n    go()\n  File "/app/shop.py", line 9, in ${name}\n    raise x\n${last}\n`;
    expect(
      summary(
        [
          trace('first', 'OSError: handled'),
          'During handling of the above exception, another exception occurred:\n',
          trace('find', "KeyError: 'sku'"),
          'The above exception was the direct cause of the following exception:\n',
          trace('price', 'shop.NoPrice: none'),
        ].join('\n'),
      ),
    ).toEqual([
      ['shop.NoPrice', 'none', 'price', true],
      ['KeyError', "'sku'", 'find', true],
    ]);
  });

  it("follows the JVM's", () => {
    expect(
      summary(
        'shop.Failed: no\n\tat shop.Cart.pay(Cart.java:7)\nCaused by: java.io.IOException: closed\n\tat java.base/java.io.Reader.read(Reader.java:1)\n\t... 3 more',
      ),
    ).toEqual([
      ['shop.Failed', 'no', 'shop.Cart.pay', true],
      ['java.io.IOException', 'closed', 'java.base/java.io.Reader.read', false],
    ]);
  });

  it('gets through a message of very many empty lines', () => {
    const stack = `Error: no${'\n'.repeat(400_000)}name\n    at pay (/app/a.js:1:2) {\n  [cause]: TypeError: why`;
    expect(summary(stack).map(([type]) => type)).toEqual(['Error', 'TypeError']);
  });

  it('stops before a cause that is no error', () => {
    expect(summary('Error: no\n    at pay (/app/a.js:1:2)\nCaused by: {"status":7}')).toEqual([
      ['Error', 'no', 'pay', true],
    ]);
  });
});

it("tells one message from two functions apart, whatever a bundle's hash or the receiver", () => {
  const at = (frame) => fingerprintOf({ stacktrace: `Error: no\n    at ${frame}` });
  const same = [
    at('pay (/srv/1/cart-A7KQ2ZXT.js:1:2)'),
    at('Object.pay [as run] (file:///srv/2/cart-9fe1c0de.mjs:30:4)'),
    at('Cart.pay (C:\\srv\\cart.ts:5:6)'),
  ];
  expect(new Set(same).size).toBe(1);
  expect(
    new Set([same[0], at('refund (/srv/1/cart.js:1:2)'), at('pay (/srv/1/cart-totals.js:1:2)')])
      .size,
  ).toBe(3);
});
