/** HTTP load over raw sockets. */
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setImmediate as turn } from 'node:timers/promises';

const CONNECTIONS = 16;
const HEADERS = 'Host: localhost\r\nUser-Agent: bench/1.0\r\nAccept: application/json\r\n';

/** Replaced in each request, so that no cache has seen its values before. */
const MARK = '#####';

const item = (n: number) => ({
  sku: `SKU-${MARK}`,
  name: `Teapot ${n + 10}${MARK}, blue`,
  quantity: n + 1,
  price: 12.5,
  tags: ['kitchen', 'gift'],
});
const order = {
  customer: { name: `Ann ${MARK}`, email: `ann${MARK}@example.com` },
  password: 'correct horse',
  placedAt: '2026-01-31T09:05:07.042Z',
  items: Array.from({ length: 18 }, (_, n) => item(n)),
  note: '',
};
const BODY = JSON.stringify({
  ...order,
  note: 'Leave it at the door. '.repeat(20).slice(0, 2048 - JSON.stringify(order).length),
});

let bodies = 0;
const nextBody = () => BODY.replaceAll(MARK, (bodies++).toString(36).padStart(MARK.length, '0'));

export const get = (n: number) => `GET /orders/${n} HTTP/1.1\r\n${HEADERS}\r\n`;
export const post = (n: number) =>
  `POST /orders/${n} HTTP/1.1\r\n${HEADERS}Content-Type: application/json\r\nContent-Length: ${BODY.length}\r\n\r\n${nextBody()}`;

/** Calls `onAnswer` for each whole response. */
async function open(port: number, onAnswer: (socket: Socket) => void): Promise<Socket> {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  let text = '';
  socket.on('data', (more) => {
    text += more;
    for (;;) {
      const head = /^HTTP\/1.1 [25]00.*?content-length: (\d+).*?\r\n\r\n/is.exec(text);
      const size = head ? head[0].length + Number(head[1]) : Infinity;
      if (text.length < size) {
        return;
      }
      text = text.slice(size);
      onAnswer(socket);
    }
  });
  await once(socket, 'connect');
  return socket;
}

/** Sends `count` requests, each as soon as a connection is free. */
export async function saturate(
  port: number,
  count: number,
  request: (n: number) => string,
): Promise<void> {
  let sent = 0;
  let answered = 0;
  const send = (socket: Socket) => sent < count && socket.write(request(sent++));
  const sockets = await Promise.all(
    Array.from({ length: CONNECTIONS }, () =>
      open(port, (socket) => {
        answered++;
        send(socket);
      }),
    ),
  );
  sockets.forEach(send);
  // Never sleep: waking this process would be charged to the server, and more so to a slower one.
  while (answered < count) {
    await turn();
  }
  for (const socket of sockets) {
    socket.destroy();
  }
}

/** Sends at a fixed rate. Each latency counts from when its request was due, so a stall hides none. */
export async function latenciesAt(
  port: number,
  perSecond: number,
  count: number,
): Promise<number[]> {
  const latencies: number[] = [];
  const due = new Map<Socket, number[]>();
  const sockets = await Promise.all(
    Array.from({ length: CONNECTIONS }, () =>
      open(port, (socket) => latencies.push(performance.now() - (due.get(socket)?.shift() ?? 0))),
    ),
  );
  const start = performance.now();
  for (let sent = 0; latencies.length < count; await turn()) {
    for (; sent < count && start + (sent * 1000) / perSecond <= performance.now(); sent++) {
      const socket = sockets[sent % CONNECTIONS] as Socket;
      due.set(socket, [...(due.get(socket) ?? []), start + (sent * 1000) / perSecond]);
      socket.write(get(sent));
    }
  }
  for (const socket of sockets) {
    socket.destroy();
  }
  return latencies.sort((a, b) => a - b);
}
