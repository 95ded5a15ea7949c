import http from 'node:http';
import https from 'node:https';
import { gunzipSync } from 'node:zlib';
import { decodeRequest } from '@org/telemetry-viewer';
import { listen } from './servers.js';

/**
 * An OTLP receiver that decodes with protobufjs, and so owes nothing to our encoder. `answer` can
 * take a request over by returning true; what it takes over does not count as received.
 */
export async function startCollector({ answer = () => false, tls = undefined, port = 0 } = {}) {
  const collector = { url: '', records: [], spans: [], deaths: [], requests: [], answer };
  async function handle(request, response) {
    const sent = Buffer.concat(await request.toArray().catch(() => []));
    if (!request.complete) {
      return;
    }
    const body = request.headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent;
    const signal = request.url.endsWith('logs') ? 'logs' : 'traces';
    const isJson = request.headers['content-type'] === 'application/json';
    const batch = request.url.endsWith('metrics')
      ? { records: [], spans: [] }
      : decodeRequest(signal, body, isJson);
    const seen = {
      path: request.url,
      headers: request.headers,
      body,
      batch,
      at: performance.now(),
    };
    collector.requests.push(seen);
    if (!collector.answer(seen, response)) {
      // Apart, since a kill leaves one only if it comes after the export thread's start.
      for (const record of batch.records) {
        collector[record.eventName === 'process.died' ? 'deaths' : 'records'].push(record);
      }
      collector.spans.push(...batch.spans);
      response.end();
    }
  }
  const server = tls ? https.createServer(tls, handle) : http.createServer(handle);
  collector.url = await listen(server, { scheme: tls ? 'https' : 'http', port });
  return collector;
}

export const refuseWith =
  (status, headers = {}) =>
  (_request, response) =>
    response.writeHead(status, headers).end();
