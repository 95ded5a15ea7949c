import { getLogger } from '@org/telemetry';
import { expect, it } from 'vitest';
import { capture } from '../support/capture.js';
import { raw, serve } from '../support/servers.js';

it('runs the callbacks of write() and end() in their own request, when requests are pipelined', async () => {
  const ids = ['a', 'b', 'c'];
  const log = getLogger('Test');
  const seen = await capture({}, async () => {
    const url = await serve((request, response) => {
      const id = request.url.slice(1);
      const answer = () => {
        response.write('one', () => log.info(id));
        response.write('two', 'utf8', () => log.info(id));
        response.end('three', () => log.info(id));
      };
      // The later ones wait in Node's queue for the first.
      id === 'a' ? setTimeout(answer, 10) : answer();
    });
    const head = (id) =>
      `GET /${id} HTTP/1.1\r\nHost: x\r\nX-Correlation-ID: ${id}\r\n${id === 'c' ? 'Connection: close\r\n' : ''}\r\n`;
    await raw(url, ids.map(head).join(''));
  });
  const lines = seen.records({ category: 'Test' });
  expect(lines.map(({ message, correlationId }) => message + correlationId).sort()).toEqual(
    ids.flatMap((id) => [id + id, id + id, id + id]),
  );
});
