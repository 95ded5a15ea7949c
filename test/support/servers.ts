import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { generate } from 'selfsigned';
import { onTestFinished } from 'vitest';
import { freePort } from '../../scripts/servers/start.js';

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

/** An address that was ours a moment ago, and that no other test's server will be given. */
export const closedAddress = async () => `http://127.0.0.1:${await freePort()}`;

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
