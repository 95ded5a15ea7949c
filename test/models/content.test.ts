import { expect, it } from 'vitest';
import { PLANTED } from '../support/integrations.js';
import { contentOf, modelSpans, runClients, tokens } from './clients.js';

const text = (content) => ({ type: 'text', content });
const INPUT = 'gen_ai.input.messages';
const OUTPUT = 'gen_ai.output.messages';

it("gives every API's content in one form, redacted, and media by size", async () => {
  const app = await runClients(
    'ESM',
    `say(Object.keys(calls));
    for (const [name, call] of Object.entries(calls)) await inJob(name, () => call('Use password=' + PLANTED));
    const bytes = Buffer.alloc(300, 'A');
    const data = bytes.toString('base64');
    const url = 'data:image/png;base64,' + data;
    const source = { type: 'base64', media_type: 'image/png', data };
    const login = JSON.stringify({ token: PLANTED });
    await inJob('media', async () => {
      await calls.chat([{ type: 'image_url', image_url: { url } }, { type: 'image_url', image_url: { url: baseURL + '/cat.png' } }, { type: 'input_audio', input_audio: { data, format: 'wav' } }]);
      await calls.responses([{ role: 'user', content: [{ type: 'input_image', image_url: url }] }, { type: 'function_call_output', call_id: 'a', output: [{ type: 'input_image', image_url: url }] }]);
      await calls.anthropic([{ type: 'image', source }, { type: 'tool_result', tool_use_id: 'a', content: [{ type: 'image', source }] }]);
      await calls.google([{ inlineData: { mimeType: 'image/png', data } }]);
      await calls.gateway([{ role: 'user', content: [{ type: 'file', mediaType: 'image/png', data: bytes }] }]);
    });
    await inJob('history', () => openai.chat.completions.create({ model, messages: [
      { role: 'assistant', tool_calls: [{ id: 'a', type: 'function', function: { name: 'login', arguments: login } }] },
      { role: 'tool', tool_call_id: 'a', content: login },
    ] }));
    const tools = [{ name: 'weather', input_schema: { type: 'object' } }];
    await inJob('split', () => calls['chat-stream']('SPLIT'));
    await inJob('asks', () => anthropic.messages.stream({ ...chat('Weather?'), system: 'Be brief', tools }).done());`,
    { config: { genAi: { content: 'always' }, http: { bodies: 'always' } } },
  );
  expect(app.said[0]).toHaveLength(13);
  for (const id of app.said[0]) {
    expect(contentOf(app, id), id).toMatchObject([
      {
        eventName: 'gen_ai.client.inference.operation.details',
        spanId: modelSpans(app, id)[0].spanId,
        attributes: {
          [INPUT]: [{ role: 'user', parts: [text('Use password=[REDACTED]')] }],
          [OUTPUT]: [{ role: 'assistant', parts: [text('It is sunny ☀')] }],
        },
      },
    ]);
  }
  const media = JSON.stringify(contentOf(app, 'media'));
  expect(media).not.toContain('QUFB');
  expect(media.match(/"size":\d+/g)).toEqual(Array(8).fill('"size":300'));
  const hidden = { token: '[REDACTED]' };
  expect(contentOf(app, 'history')[0].attributes[INPUT]).toEqual([
    {
      role: 'assistant',
      parts: [{ type: 'tool_call', id: 'a', name: 'login', arguments: hidden }],
    },
    { role: 'tool', parts: [{ type: 'tool_call_response', id: 'a', response: hidden }] },
  ]);
  expect(contentOf(app, 'split')[0].attributes[OUTPUT][0].parts).toEqual([
    text('Use\u2028password=[REDACTED]'),
  ]);
  expect(JSON.stringify(app.records)).not.toContain(PLANTED.slice(4));
  expect(contentOf(app, 'asks')[0].attributes).toMatchObject({
    'gen_ai.system_instructions': [text('Be brief')],
    [OUTPUT]: [{ parts: [{ type: 'tool_call', name: 'weather', arguments: { city: 'Oslo' } }] }],
  });
});

it('sends content only if the story fails, and says what did not fit', async () => {
  const app = await runClients(
    'ESM',
    `const failing = (name, work) => inJob(name, async () => { await work(); throw new Error('no'); }).catch(() => {});
    await inJob('good', () => calls.chat('private'));
    await inJob('retried', () => calls.chat('private BUSY'));
    await calls.chat('private, outside');
    await calls.chat('DENY, outside').catch(() => {});
    await failing('bad', () => calls.chat('first').then(() => calls['chat-stream']('second')));
    const page = (n) => ({ role: 'user', content: n + ' word'.repeat(10_000) });
    await failing('long', async () => {
      for (let n = 0; n < 8; n++) await openai.chat.completions.create({ model, messages: [0, 1, 2, n].map(page) });
    });
    await inJob('flooded', () => fetch(baseURL + '/chat/completions', { method: 'POST', body: JSON.stringify({ ...chat('FLOOD'), stream: true, stream_options: { include_usage: true } }) }).then((answer) => answer.arrayBuffer()));
    await inJob('huge', () => calls.chat('a'.repeat(17_000_000)));`,
    {
      config: { genAi: { content: 'on-failure' }, http: { bodies: 'always' } },
      env: { TELEMETRY_CONSOLE: 'off' },
      stderr: expect.stringMatching(
        /^\[telemetry\] a model's request or answer was too large.*\n$/,
      ),
    },
  );
  const prompts = (records) =>
    records.map(({ attributes }) => attributes[INPUT].at(-1).parts[0].content.slice(0, 6));
  expect(JSON.stringify([app.records, app.spans])).not.toContain('private');
  expect(
    app.records.flatMap(({ attributes }) => attributes['http.response.body.content'] ?? []),
  ).toEqual(Array(2).fill(expect.stringContaining('Not now')));
  expect(prompts(app.records.filter(({ category }) => category === 'GenAi'))).toEqual([
    'DENY, ',
    'first',
    'second',
    ...[3, 4, 5, 6, 7].map((n) => `${n} word`),
  ]);
  expect(contentOf(app, 'bad')[0].attributes).not.toHaveProperty('after_end');
  expect(contentOf(app, 'long')[0].attributes).toMatchObject({
    content_lost: 3,
    messages_left_out: 2,
  });
  expect(modelSpans(app, 'flooded')).toMatchObject([{ attributes: tokens() }]);
  expect(modelSpans(app, 'huge')).toMatchObject([
    { name: 'chat tiny-v1', attributes: { 'gen_ai.usage.input_tokens': 100 } },
  ]);
});
