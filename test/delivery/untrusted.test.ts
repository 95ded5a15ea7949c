import https from 'node:https';
import { expect, it, vi } from 'vitest';
import { httpTransport } from '../../packages/export/src/transports/http.js';
import { startCollector } from '../support/collector.js';
import { certificate } from '../support/servers.js';

// What is written earlier goes out unchecked if the export thread is ended during the handshake.
it.each([
  ['does not trust', false, 0],
  ['trusts', true, 1],
])(
  'writes to a collector that it %s only once the certificate has passed',
  async (_what, isTrusted, requests) => {
    const tls = await certificate();
    const collector = await startCollector({ tls });
    const agent = new https.Agent(isTrusted ? { ca: tls.cert } : {});
    const connect = agent.createConnection.bind(agent);
    const wasAuthorized = [];
    agent.createConnection = (...args) => {
      const socket = connect(...args);
      const write = socket.write.bind(socket);
      vi.spyOn(socket, 'write').mockImplementation((...given) => {
        wasAuthorized.push(socket.authorized);
        return write(...given);
      });
      return socket;
    };
    await httpTransport(
      { signal: 'logs', protocol: 'http/protobuf', product: 'test' },
      {
        url: `${collector.url}/v1/logs`,
        timeoutMillis: 30_000,
        headers: async () => ({}),
        agentFactory: () => agent,
      },
    ).send(Buffer.alloc(0), {});
    expect([collector.requests.length, [...new Set(wasAuthorized)]]).toEqual([
      requests,
      isTrusted ? [true] : [],
    ]);
  },
);
