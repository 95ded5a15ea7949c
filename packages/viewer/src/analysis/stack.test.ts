import { expect, it } from 'vitest';
import { foldLabel, stackParts } from './stack.js';

const folded = (stack) =>
  stackParts(stack).flatMap((part) => (part.kind === 'library' ? foldLabel(part) : part.lines));

it("folds the frames of libraries and of Node, and keeps a cause's", () => {
  const stack = String.raw`Error: no
    at least two lines
    at query (/app/node_modules/.pnpm/pg@8.0.0/node_modules/pg/lib/client.js:1:1)
    at C:\app\node_modules\@scope\orm\index.js:1:1
    at async load (file:///app/cart.js:4:2)
    at Array.map (<anonymous>)
    at async Promise.all (index 0)
    at run (node:internal/timers:1:1)
Caused by: Error: gone
    at C:\app\db.js:9:1`;
  expect(folded(stack)).toEqual([
    'Error: no',
    '    at least two lines',
    '2 library frames in pg, @scope/orm',
    '    at async load (file:///app/cart.js:4:2)',
    '3 library frames in node',
    'Caused by: Error: gone',
    String.raw`    at C:\app\db.js:9:1`,
  ]);
});

it("folds Python's, with their source, and the JVM's", () => {
  const python = `Traceback (most recent call last):
  File "/venv/lib/python3.12/site-packages/flask/app.py", line 8, in dispatch
    return view()
  File "/app/views.py", line 2, in view
    price()
  File "/app/price.py", line 5, in price
    raise KeyError()
KeyError`;
  expect(folded(python)[1]).toBe('1 library frame in flask');
  expect(
    folded('E\n\tat java.base/java.util.List.of(List.java:1)\n\tat shop.Cart.add(Cart.java:7)'),
  ).toEqual(['E', '1 library frame', '\tat shop.Cart.add(Cart.java:7)']);
});
