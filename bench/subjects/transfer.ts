/** For memory: a server that echoes, or holds its requests open; and a source of steady load. */
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { obey } from './control.js';
import { loadOurs } from './loggers.js';

const { beginWorkerScope, getLogger, telemetryStats } = loadOurs();
let heldBytes = 0;

const server = createServer({ requestTimeout: 0 }, (request, response) => {
  if (request.url === '/hold') {
    request.on('data', (chunk: Buffer) => {
      heldBytes += chunk.length;
    });
  } else {
    request.pipe(response.writeHead(200, { 'content-type': 'text/event-stream' }));
  }
});

server.listen({ port: 0, host: '127.0.0.1', backlog: 8192 }, () =>
  obey({
    port: () => (server.address() as AddressInfo).port,
    peakBytes: () => process.resourceUsage().maxRSS * 1024,
    heldBytes: () => heldBytes,
    async bufferBytes() {
      for (let round = 0; round < 3; round++) {
        globalThis.gc?.();
        await sleep(100);
      }
      return process.memoryUsage().arrayBuffers;
    },
    /** Echoes this many bytes through itself with fetch, so that all four directions carry them. */
    async echo(bytes) {
      const chunk = Buffer.alloc(65_536, 'data: some text\n\n');
      let sent = 0;
      const body = new ReadableStream({
        pull(controller) {
          sent += chunk.length;
          return sent > bytes ? controller.close() : controller.enqueue(chunk);
        },
      });
      // With these two, fetch keeps no copy of the upload for a redirect.
      const init = {
        method: 'POST',
        body,
        duplex: 'half',
        redirect: 'error',
        window: null,
      } as const;
      const response = await fetch(
        `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
        init,
      );
      let received = 0;
      for await (const piece of response.body ?? []) {
        received += piece.length;
      }
      return received;
    },
    /** Up to 5,500 jobs a second, of two records and a span each. */
    async work(seconds) {
      const log = getLogger('Orders');
      for (
        const end = performance.now() + seconds * 1000;
        performance.now() < end;
        await sleep(10)
      ) {
        for (let n = 0; n < 55; n++) {
          beginWorkerScope('job', () => log.info('Order {OrderId} paid', n));
        }
      }
      return telemetryStats();
    },
  }),
);
