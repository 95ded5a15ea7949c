import { join } from 'node:path';
import { ROOT, startNode } from './app.js';

export const CLI = join(ROOT, 'dist/cli.cjs');

/** Runs `telemetry view` on a free port. */
export async function startViewer() {
  const app = startNode([CLI, 'view', '--port', '0'], { cwd: ROOT });
  await app.printed('Send to it');
  return /http:\S+/.exec(app.stdout)[0];
}

export const attributes = (values) =>
  Object.entries(values).map(([key, value]) => ({
    key,
    value: typeof value === 'string' ? { stringValue: value } : { intValue: value },
  }));

/** Posts items in OTLP's JSON form, as another SDK would. */
export async function post(url, signal, items, service = 'other') {
  const resource = { attributes: attributes({ 'service.name': service }) };
  const body =
    signal === 'logs'
      ? { resourceLogs: [{ resource, scopeLogs: [{ logRecords: items }] }] }
      : { resourceSpans: [{ resource, scopeSpans: [{ spans: items }] }] };
  const response = await fetch(`${url}/v1/${signal}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });
  return [response.status, await response.text()];
}
