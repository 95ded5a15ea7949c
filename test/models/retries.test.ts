import { expect, it } from 'vitest';
import { bodiesAt, JSON_EXPORT, NONE } from '../keep/support.js';
import { FORMATS } from '../support/integrations.js';
import { closingOf, contentOf, inStory, modelSpans, runClients, tokens } from './clients.js';

const EVERY_CLIENT = `
  say(Object.keys(calls));
  await Promise.all(Object.entries(calls).flatMap(([name, call]) => [
    inJob(name, () => call('BUSY ' + name)),
    inJob(name + '-down', () => call('DOWN').catch(() => {})),
  ]));`;

// ai prints the error of a stream.
const QUIET = 'console.error = () => {};';

const endOf = ({ start, durationMs }) => start + durationMs;

const attemptsOf = ({ spans }, { spanId }) =>
  spans
    .filter(({ parentSpanId, kind }) => parentSpanId === spanId && kind === 'client')
    .sort((a, b) => a.start - b.start);

/** Whether it has failed, and then the status of each attempt, with `!` if that has. */
const summaryOf = (app) => (call) =>
  `${call.failed ? 'failed' : 'ok'}: ${attemptsOf(app, call)
    .map(
      ({ attributes, failed }) =>
        `${attributes['http.response.status_code'] ?? 'none'}${failed ? '!' : ''}`,
    )
    .join(' ')}`;

const summaries = (app, id) => modelSpans(app, id).map(summaryOf(app)).sort();

it.each(FORMATS)('makes one span of a call and its retries, in %s', async (format) => {
  const app = await runClients(
    format,
    `${QUIET} ${EVERY_CLIENT}
    for (const name of ['chat', 'google', 'ai']) {
      await inJob(name + '-alike', () => Promise.all([calls[name]('CROWD'), calls[name]('CROWD')]));
    }
    const once = new GoogleGenAI({ vertexai: false, apiKey, httpOptions: { baseUrl: baseURL } });
    await inJob('again', async () => {
      for (const _ of [1, 2]) await once.models.generateContent({ model, contents: 'BUSY' }).catch(() => {});
      for (const _ of [1, 2]) await openai.chat.completions.create(chat('BUSY'), { maxRetries: 0 }).catch(() => {});
      for (const _ of [1, 2]) await ai.generateText({ model: gateway(model), prompt: 'BUSY', maxRetries: 0 }).catch(() => {});
    });
    const closed = http.createServer((request) => request.socket.destroy()).unref();
    await new Promise((done) => closed.listen(0, '127.0.0.1', done));
    const [giveUp, silent] = [new AbortController(), http.createServer(({ url }) => url.includes('cancel') && giveUp.abort()).unref()];
    await new Promise((done) => silent.listen(0, '127.0.0.1', done));
    const baseUrl = 'http://127.0.0.1:' + silent.address().port;
    await inJob('timed-out', async () => {
      await openai.withOptions({ baseURL: baseUrl, maxRetries: 0, timeout: 200 }).chat.completions.create(chat('a')).catch(() => {});
      await once.models.generateContent({ model, contents: 'a', config: { httpOptions: { baseUrl, timeout: 200 } } }).catch(() => {});
    });
    await inJob('cancelled', () => openai.withOptions({ baseURL: baseUrl + '/cancel' }).chat.completions.create(chat('a'), { signal: giveUp.signal }).catch(() => {}));
    silent.closeAllConnections();
    await inJob('reset', () => openai.withOptions({ baseURL: 'http://127.0.0.1:' + closed.address().port, maxRetries: 1 })
      .chat.completions.create(chat('a')).catch(() => {}));`,
    { packages: { http: 'node:http' }, config: { genAi: { content: 'always' } } },
  );
  expect(app.said[0]).toHaveLength(13);
  for (const id of app.said[0]) {
    const [call] = modelSpans(app, id);
    const [first, last] = attemptsOf(app, call);
    expect(summaries(app, id), id).toEqual(['ok: 429! 200']);
    expect(call.attributes, id).toMatchObject(tokens());
    expect(call.start < endOf(first) && endOf(call) > last.start, id).toBe(true);
    expect(contentOf(app, id), id).toMatchObject([{ spanId: call.spanId }]);
    expect(closingOf(app, id).attributes, id).toMatchObject({ ...tokens(), model_calls: 1 });
    expect(summaries(app, `${id}-down`), id).toEqual(['failed: 503! 503! 503!']);
    expect(closingOf(app, `${id}-down`).attributes, id).toMatchObject({ model_calls: 1 });
  }
  for (const id of ['chat-alike', 'google-alike', 'ai-alike']) {
    const attempts = modelSpans(app, id).flatMap((call) => attemptsOf(app, call));
    expect(
      attempts.filter(({ failed }) => failed),
      id,
    ).toHaveLength(2);
    expect(modelSpans(app, id), id).toMatchObject([{ failed: false }, { failed: false }]);
  }
  // The app's own second call is no retry.
  expect(summaries(app, 'again')).toEqual([
    ...Array(3).fill('failed: 429!'),
    ...Array(3).fill('ok: '),
  ]);
  expect(summaries(app, 'reset')).toEqual(['failed: none! none!']);
  expect(modelSpans(app, 'timed-out')).toMatchObject(
    Array(2).fill({ failed: true, attributes: { 'error.type': 'timeout' } }),
  );
  expect(modelSpans(app, 'cancelled')).toMatchObject([{ failed: false }]);
  // A record is under its attempt.
  const { spanId } = inStory(app.records, 'chat').find(({ message }) => /throttled/.test(message));
  expect(attemptsOf(app, modelSpans(app, 'chat')[0])[0].spanId).toBe(spanId);
});

it('goes by the request alone where it cannot see the client', async () => {
  const app = await runClients(
    'ESM',
    `const post = (text) => fetch(baseURL + '/chat/completions', { method: 'POST', body: JSON.stringify(chat(text)) }).then((answer) => answer.text());
    await inJob('same-length', async () => { for (const text of ['BUSY 1', 'DOWN 2', 'fine 3', 'BUSY 1']) await post(text); });
    await inJob('again', async () => {
      await openai.chat.completions.create(chat('DOWN'), { maxRetries: 0 }).catch(() => {});
      await calls.chat('DOWN').catch(() => {});
    });
    await inJob('crowd', async () => {
      for (let n = 0; n < 17; n++) await post('DOWN' + n + ' a'.repeat(500_000));
      await inJob('meanwhile', () => post('fine'));
    });
    await calls.google('BUSY, outside');
    await calls.chat('DOWN, outside').catch(() => {});`,
    {
      files: { 'package.json': { name: 'lists-none' } },
      config: { genAi: { content: 'on-failure' } },
      // Upstream's tracer then makes our spans.
      env: { OTEL_TRACES_SAMPLER: 'always_on', TELEMETRY_CONSOLE: 'off' },
    },
  );
  expect(summaries(app, 'same-length')).toEqual(['failed: 503!', 'ok: ', 'ok: 429! 200']);
  expect(summaries(app, 'again')).toEqual(['failed: 503!', 'failed: 503! 503! 503!']);
  // Only the oldest has had to make room.
  const before = app.spans.slice(0, app.spans.indexOf(modelSpans(app, 'meanwhile')[0]));
  expect([{ spans: before }, app].map((some) => modelSpans(some, 'crowd').length)).toEqual([1, 17]);
  const outside = app.spans.filter(({ name, parentSpanId }) => !parentSpanId && / tiny/.test(name));
  expect(outside.map(summaryOf(app))).toEqual(['ok: 429! 200', 'failed: 503! 503! 503!']);
  for (const call of outside) {
    const last = attemptsOf(app, call).at(-1);
    expect(last.traceId).toBe(call.traceId);
    // The second is ended only by the end of the process.
    expect(endOf(call)).toBeCloseTo(endOf(last), 1);
  }
  expect(app.records.filter(({ category }) => category === 'GenAi')).toMatchObject([
    { spanId: outside[1].spanId },
  ]);
});

it('counts a call once in the metrics, however many attempts it takes', async () => {
  const app = await runClients(
    'ESM',
    `${QUIET} ${EVERY_CLIENT}
    const withOtel = { model: gateway(model), prompt: 'BUSY', telemetry: { integrations: [new OpenTelemetry()] } };
    await ai.generateText(withOtel);
    // Its answer is no JSON, which the call to the model does not know.
    await ai.generateObject({ ...withOtel, output: 'no-schema' }).catch(() => {});`,
    {
      packages: { '{ OpenTelemetry }': '@ai-sdk/otel' },
      config: { keep: NONE },
      env: { ...JSON_EXPORT, OTEL_METRICS_EXPORTER: 'otlp' },
    },
  );
  const counts = { ok: 0, failed: 0 };
  // Of all scopes, since @ai-sdk/otel has a histogram of that name too.
  const points = bodiesAt(app.collector, 'metrics')
    .at(-1)
    .resourceMetrics[0].scopeMetrics.flatMap(({ metrics }) => metrics)
    .filter(({ name }) => name === 'gen_ai.client.inference.duration')
    .flatMap(({ histogram }) => histogram.dataPoints);
  for (const { attributes, count } of points) {
    counts[attributes.some(({ key }) => key === 'error.type') ? 'failed' : 'ok'] += Number(count);
  }
  expect(counts).toEqual({ ok: 15, failed: 13 });
});
