import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { generate } from 'selfsigned';
import { onTestFinished } from 'vitest';

/** Listens on loopback until the test ends, and returns the address. */
export async function listen(server, { scheme = 'http', port = 0 } = {}) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket));
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) {
      socket.destroy();
    }
  });
  return `${scheme}://127.0.0.1:${server.address().port}`;
}

export const serve = (handler) => listen(http.createServer(handler));

/** Each test process has its own ports, below those that the system hands out for port 0. */
const PORTS_EACH = 200;
const FIRST_PORT = 20_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 50) * PORTS_EACH;
let portsTried = 0;

/** An address that was ours a moment ago, and that no other test's server will be given. */
export async function closedAddress() {
  while (portsTried < PORTS_EACH) {
    const port = FIRST_PORT + portsTried++;
    const server = net.createServer();
    if (await once(server.listen(port, '127.0.0.1'), 'listening').catch(() => false)) {
      await once(server.close(), 'close');
      return `http://127.0.0.1:${port}`;
    }
  }
  throw new Error(`No port is free from ${FIRST_PORT} to ${FIRST_PORT + PORTS_EACH - 1}.`);
}

export async function certificate() {
  const altNames = [
    { type: 7, ip: '127.0.0.1' },
    { type: 2, value: 'localhost' },
  ];
  const pems = await generate([{ name: 'commonName', value: 'localhost' }], {
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames }],
  });
  return { key: pems.private, cert: pems.cert };
}

/** A `node:http` call. Resolves with the response and its whole body. */
export function call(url, options = {}, body?) {
  return new Promise((resolve, reject) => {
    const request = (options.client ?? http).request(url, options, (response) => {
      response
        .toArray()
        .then(
          (chunks) => resolve(Object.assign(response, { body: Buffer.concat(chunks) })),
          reject,
        );
    });
    request.on('error', reject).end(body);
  });
}

/** Sends text as it is, and resolves with all that comes back before the connection closes. */
export async function raw(url, text) {
  const socket = net.connect(Number(new URL(url).port), '127.0.0.1');
  socket.write(text);
  return Buffer.concat(await socket.toArray()).toString();
}
