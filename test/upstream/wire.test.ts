import { expect, it } from 'vitest';
import { JSON_EXPORT, wireSpans } from '../keep/support.js';
import { API, runApp } from '../support/app.js';
import { serve } from '../support/servers.js';

it("gives upstream's Zipkin exporter whole microseconds, as Jaeger asks", async () => {
  const spans = [];
  const url = await serve(async (request, response) => {
    spans.push(...JSON.parse(Buffer.concat(await request.toArray())));
    response.writeHead(202).end();
  });
  await runApp(
    `${API} import { ZipkinExporter } from '@opentelemetry/exporter-zipkin';
    import { BatchSpanProcessor } from '@opentelemetry/sdk-trace';
    const exporter = new ZipkinExporter({ url: '${url}' });
    telemetry.startTelemetry({ openTelemetry: { spanProcessors: [new BatchSpanProcessor({ exporter })] } });
    for (let n = 0; n < 20; n++) beginWorkerScope('job', () => telemetry.withSpan('step', () => {}));
    await flush();`,
  );
  expect(spans.map(({ timestamp }) => timestamp % 1)).toEqual(Array(40).fill(0));
});

it.each([
  ['parentbased_always_on', ['03', '01', '03']],
  ['always_off', ['02', '00', '02']],
])('sets the random flag on a new trace, and else passes it on: %s', async (sampler, flags) => {
  const seen = [];
  const url = await serve(({ headers }, response) =>
    response.end(String(seen.push(headers.traceparent.slice(-2)))),
  );
  await runApp(
    `${API} for (const flags of [undefined, '01', '03']) {
      const carrier = flags ? { traceparent: '00-${'a'.repeat(32)}-${'b'.repeat(16)}-' + flags } : {};
      await beginWorkerScope('job', { carrier }, async () => (await fetch('${url}')).text());
    }`,
    { env: { OTEL_TRACES_SAMPLER: sampler } },
  );
  expect(seen).toEqual(flags);
});

it("keeps the random flag out of a span's traceFlags, which code compares with 1, and exports it", async () => {
  const app = await runApp(
    `${API} import { trace } from '@opentelemetry/api';
    const own = () => trace.getActiveSpan().spanContext().traceFlags;
    for (const carrier of [{}, { traceparent: '00-${'a'.repeat(32)}-${'b'.repeat(16)}-03' }]) {
      beginWorkerScope('job', { carrier }, () =>
        process.stdout.write(JSON.stringify({ seen: [own(), telemetry.withSpan('step', own)] }) + '\\n'));
    }`,
    { env: JSON_EXPORT },
  );
  expect(app.lines.flatMap(({ seen }) => seen ?? [])).toEqual([1, 1, 1, 1]);
  expect(wireSpans(app.collector).map(({ flags }) => flags & 0xff)).toEqual([3, 3, 3, 3]);
});
