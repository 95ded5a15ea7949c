import { describe, expect, it } from 'vitest';
import { JSON_EXPORT, lastMetrics, NONE } from '../keep/support.js';
import { FORMATS } from '../support/integrations.js';
import { closingOf, inStory, modelSpans, runClients, tokens } from './clients.js';

/** The span's name, the provider and the finish reason. */
const EXPECTED = {
  chat: ['chat tiny', 'openai', 'stop'],
  responses: ['chat tiny', 'openai', 'stop'],
  anthropic: ['anthropic.messages.create', 'anthropic', 'end_turn'],
  'anthropic-untraced': ['chat tiny', 'anthropic', 'end_turn'],
  google: ['generate_content tiny', 'gcp.gemini', 'STOP'],
  ai: ['chat tiny', 'openai', 'stop'],
  gateway: ['chat tiny', 'vercel', 'stop'],
};

const EVERY_CALL = `
  say(Object.keys(calls));
  await Promise.all(Object.entries(calls).map(([name, call]) => inJob(name, () => call('My secret plan'))));
  for (const [name, call] of Object.entries(calls)) say(await inJob(name + '-gzip', () => call('GZIP')));
  await inJob('embeddings', async () => {
    say(await openai.embeddings.create({ model, input: 'a', encoding_format: 'float' }));
    say((await ai.embed({ model: gateway.embeddingModel(model), value: 'a' })).embedding);
    say((await google.models.embedContent({ model, contents: 'a' })).embeddings);
  });`;

describe.each(FORMATS)('in %s', (format) => {
  it('makes one span of each call, and sums its tokens on the job', async () => {
    const app = await runClients(format, EVERY_CALL);
    expect(app.said[0]).toHaveLength(13);
    for (const id of app.said[0].flatMap((name) => [name, `${name}-gzip`])) {
      const [name, provider, reason] = EXPECTED[id.replace(/-stream|-gzip/g, '')];
      const spans = modelSpans(app, id);
      expect(spans, id).toMatchObject([
        {
          name,
          kind: 'client',
          attributes: {
            ...tokens(),
            'gen_ai.provider.name': provider,
            'gen_ai.request.model': 'tiny',
            'gen_ai.response.model': 'tiny-v1',
            'gen_ai.response.id': 'answer-1',
            'gen_ai.response.finish_reasons': [reason],
          },
        },
      ]);
      const firstChunk = spans[0].attributes['gen_ai.response.time_to_first_chunk'];
      expect(firstChunk >= 0, id).toBe(id.includes('stream'));
      expect(closingOf(app, id).attributes, id).toMatchObject({ ...tokens(), model_calls: 1 });
    }
    expect(modelSpans(app, 'embeddings').map(({ name }) => name)).toEqual(
      Array(3).fill('embeddings tiny'),
    );
    // Google's answer has no count.
    expect(closingOf(app, 'embeddings').attributes).toMatchObject({
      'gen_ai.usage.input_tokens': 200,
      model_calls: 3,
      model_calls_without_usage: 1,
    });
    expect(JSON.stringify([app.spans, app.records])).not.toMatch(/secret plan|sunny/);

    if (format === 'ESM') {
      const plain = await runClients(format, EVERY_CALL, { env: { OTEL_SDK_DISABLED: 'true' } });
      expect(plain.spans).toEqual([]);
      expect([app.said, app.bodies.sort()]).toEqual([plain.said, plain.bodies.sort()]);
    }
  });
});

it('leaves streams to the app, and says truly how each call has ended', async () => {
  const app = await runClients(
    'ESM',
    `const open = (text) => openai.chat.completions.create({ ...chat(text), stream: true });
    const caught = (promise) => promise.catch((error) => say(error.constructor.name));
    // The server sends the rest only once the app has had the first chunk.
    await inJob('paced', async () => {
      const [stream, copy] = (await open('STALL')).tee();
      let count = 0;
      for await (const chunk of stream) if (count++ === 0) await fetch(baseURL + '/resume');
      say([count, (await all(copy)).length]);
    });
    await inJob('broken-off', async () => { for await (const chunk of await open('STALL')) break; });
    await inJob('unread', () => open('STALL').then((stream) => stream.controller.abort()));
    await inJob('never-read', () => open('hello'));
    const server = http.createServer(async (request, response) => response.end(await calls.ai('a') + await calls.google('b')));
    await new Promise((done) => server.listen(0, '127.0.0.1', done).unref());
    await (await fetch('http://127.0.0.1:' + server.address().port, { headers: { 'x-correlation-id': 'request' } })).text();
    await inJob('fails-midway', () => caught(calls['chat-stream']('BREAK')));
    await inJob('overloaded', () => caught(calls['anthropic-untraced-stream']('BREAK')));
    await inJob('retried', () => calls.chat('BUSY'));
    await inJob('denied', () => caught(calls.chat('DENY')));
    const echo = http.createServer(async (request, response) => response.end(Buffer.concat(await request.toArray())));
    await new Promise((done) => echo.listen(0, '127.0.0.1', done).unref());
    const post = (path, body) => fetch('http://127.0.0.1:' + echo.address().port + path, { method: 'POST', body }).then((one) => one.arrayBuffer());
    await inJob('other-api', async () => {
      await post('/v1/messages', '{"to":"Ann"}');
      await post('/surveys/7/responses', '{"model":"Corolla","usage":{"km":9},"error":"none"}');
      await post('/embeddings', Buffer.alloc(17_000_000, 1));
    });
    await inJob('node-http', () => new Promise((done) => http
      .request(baseURL + '/chat/completions', { method: 'POST' }, (answer) => answer.resume().on('end', done))
      .end(JSON.stringify(chat('hello')))));`,
    { packages: { http: 'node:http' } },
  );
  const endings = (id) =>
    modelSpans(app, id).map(({ failed, attributes }) => [failed, attributes['error.type']]);
  const fine = [false, undefined];
  expect(app.said).toEqual([[3, 3], 'APIError', 'APIError', 'BadRequestError']);
  for (const id of ['paced', 'broken-off', 'unread']) {
    expect(endings(id), id).toEqual([fine]);
    expect(closingOf(app, id).attributes, id).toMatchObject({ model_calls_without_usage: 1 });
  }
  expect(['fails-midway', 'overloaded', 'retried', 'denied'].map(endings)).toEqual([
    [[true, 'server_error']],
    [[true, 'overloaded_error']],
    [fine],
    [[true, '400']],
  ]);
  expect(closingOf(app, 'retried').attributes).toMatchObject({ ...tokens(), model_calls: 1 });
  expect(closingOf(app, 'retried').attributes).not.toHaveProperty('model_calls_without_usage');
  expect(modelSpans(app, 'never-read')).toHaveLength(1);
  expect(closingOf(app, 'request').attributes).toMatchObject({ ...tokens(2), model_calls: 2 });
  // Both ends of each call.
  expect(
    inStory(app.spans, 'other-api')
      .map(({ name }) => name)
      .sort(),
  ).toEqual([...Array(6).fill('POST'), 'other-api']);
  expect(JSON.stringify(inStory(app.records, 'other-api'))).not.toMatch(/model_calls|gen_ai/);
  expect(modelSpans(app, 'node-http')).toMatchObject([{ attributes: tokens() }]);
});

it('counts every token in the metrics while `keep` leaves all stories out', async () => {
  const app = await runClients(
    'ESM',
    `for (const [name, call] of Object.entries(calls)) await inJob(name, () => call('hello'));
    await inJob('embeddings', () => openai.embeddings.create({ model, input: 'a', encoding_format: 'float' }));`,
    { config: { keep: NONE }, env: { ...JSON_EXPORT, OTEL_METRICS_EXPORTER: 'otlp' } },
  );
  const metrics = lastMetrics(app.collector);
  const totals = Object.entries(metrics)
    .filter(([name]) => name.startsWith('gen_ai.'))
    .map(([name, points]) => {
      const key = name.includes('.usage.') ? 'asDouble' : name.endsWith('tokens') ? 'sum' : 'count';
      return [name.slice(14), points.reduce((sum, point) => sum + Number(point[key]), 0)];
    });
  expect(app.spans).toEqual([]);
  expect(Object.fromEntries(totals)).toEqual({
    'inference.duration': 13,
    'inference.time_to_first_chunk': 7,
    'inference.operation.input_tokens': 1300,
    'inference.operation.output_tokens': 260,
    'inference.usage.input_tokens': 1300,
    'inference.usage.output_tokens': 260,
    'inference.usage.cache_read.input_tokens': 390,
    'inference.usage.cache_write.input_tokens': 30,
    'inference.usage.reasoning.output_tokens': 65,
    'embeddings.duration': 1,
    'embeddings.operation.input_tokens': 100,
  });
  expect(metrics['gen_ai.client.inference.usage.input_tokens'][0].attributes).toEqual({
    'gen_ai.operation.name': 'chat',
    'gen_ai.provider.name': 'openai',
    'gen_ai.request.model': 'tiny',
    'gen_ai.response.model': 'tiny-v1',
    'gen_ai.token.modality': 'unknown',
    'server.address': '127.0.0.1',
    'server.port': expect.anything(),
  });
});
