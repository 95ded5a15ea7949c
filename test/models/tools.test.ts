import { expect, it } from 'vitest';
import { FORMATS } from '../support/integrations.js';
import { closingOf, contentOf, inStory, modelSpans, runClients, tokens } from './clients.js';

const packages = {
  '{ z }': 'zod',
  '{ zodFunction }': 'openai/helpers/zod',
  '{ Client, InMemoryTransport }': '@modelcontextprotocol/client',
  '{ McpServer }': '@modelcontextprotocol/server',
  '{ mcpToTool }': '@google/genai',
  '{ OpenTelemetry, LegacyOpenTelemetry }': '@ai-sdk/otel',
};

const AGENTS = `
  const schema = z.object({ city: z.string() });
  const input_schema = { type: 'object', properties: {} };
  async function weather({ city }) { await null; log.info('looking'); return { city, degrees: 21 }; }
  const broken = () => { throw new RangeError('no such city'); };
  const withTool = (execute) => ({ model: provider.chat(model), prompt: 'Weather?', stopWhen: ai.stepCountIs(2), tools: { weather: ai.tool({ inputSchema: schema, execute }) } });
  const runTools = (tool, more) => openai.chat.completions.runTools({ ...chat('Weather?'), tools: [tool], ...more }).finalContent();
  // Frozen and with a private field, so that neither a change nor a careless copy would pass.
  const callable = (name, run) => Object.freeze(new (class {
    #name = name;
    async tool() { return { functionDeclarations: [{ name: this.#name }] }; }
    callTool(calls) { return Promise.all(calls.filter((call) => call.name === this.#name).map(async ({ args }) => ({ functionResponse: { name, response: await run(args) } }))); }
  })());
  const forGoogle = (...tools) => ({ model, contents: 'Weather?', config: { tools } });
  const own = (Integration) => ({ ...withTool(weather), telemetry: { integrations: Integration ? [new Integration()] : [] } });
  const agents = {
    google: async () => (await google.models.generateContent(forGoogle(callable('time', broken), callable('weather', weather)))).text,
    'google-stream': async () => (await all(google.chats.create(forGoogle(callable('weather', weather))).sendMessageStream({ message: 'Weather?' }))).slice(-2).map(({ text }) => text).join(''),
    'ai-own-otel': async () => (await ai.generateText(own(OpenTelemetry))).text,
    'ai-stream-own-otel': () => ai.streamText(own(OpenTelemetry)).text,
    openai: () => runTools({ type: 'function', function: { function: weather, parse: JSON.parse, parameters: input_schema } }),
    'openai-zod': () => runTools(zodFunction({ name: 'weather', parameters: schema, function: weather }), { stream: true, stream_options: { include_usage: true } }),
    anthropic: async () => (await anthropic.beta.messages.toolRunner({ ...chat('Weather?'), tools: [{ name: 'weather', input_schema, run: async (input) => JSON.stringify(await weather(input)) }] })).content[0].text,
    ai: async () => (await ai.generateText(withTool(weather))).text,
    'ai-stream': () => ai.streamText(withTool(weather)).text,
    'ai-otel': () => { ai.registerTelemetry(new OpenTelemetry()); return agents['ai-stream'](); },
    'ai-without-otel': async () => (await ai.generateText(own())).text,
  };
  const [client, server] = [new Client({ name: 'a', version: '1' }), new McpServer({ name: 'b', version: '1' })];
  const ends = InMemoryTransport.createLinkedPair();
  server.registerTool('weather', { inputSchema: schema }, () => ({ content: [] }));
  await Promise.all([server.connect(ends[0]), client.connect(ends[1])]);
  if (globalThis.AI_SDK_TELEMETRY_INTEGRATIONS) throw new Error('a listener changes what ai 7 holds');
  await inJob('ai-mcp', () => ai.generateText(withTool((input) => client.callTool({ name: 'weather', arguments: input }))));
  await inJob('google-mcp', () => google.models.generateContent(forGoogle(mcpToTool(client))));
  await inJob('google-throws', () => google.models.generateContent(forGoogle(callable('weather', broken))).catch(() => {}));
  await inJob('google-error', () => google.models.generateContent(forGoogle(callable('weather', () => ({ error: 'no such city' })))));
  await inJob('ai-legacy', () => ai.streamText(own(LegacyOpenTelemetry)).text);
  await inJob('ai-embed', () => ai.embed({ model: gateway.embeddingModel(model), value: 'a', telemetry: own(OpenTelemetry).telemetry }));
  await inJob('ai-broken', () => ai.generateText(withTool(broken)));
  await inJob('ai-withheld', () => ai.generateText({ ...withTool(broken), telemetry: { recordOutputs: false } }));
  await inJob('gateway-broken', () => ai.generateText({ ...withTool(broken), model: gateway(model), telemetry: { isEnabled: false } }));
  await inJob('anthropic-broken', async () => await anthropic.beta.messages.toolRunner({ ...chat('Weather?'), tools: [{ name: 'weather', input_schema, run: broken }] }));
  await inJob('google-broken', () => calls.google([{ role: 'user', parts: [{ functionResponse: { name: 'weather', response: { error: 'no such city' } } }] }]));
  await inJob('openai-broken', () => runTools({ type: 'function', function: { name: 'weather', function: broken } }).catch(() => {}));
  for (const [name, run] of Object.entries(agents)) say([name, await inJob(name, run)]);`;

const toolSpans = (app, id) =>
  inStory(app.spans, id).filter(
    ({ attributes }) => attributes['gen_ai.operation.name'] === 'execute_tool',
  );

it.each(FORMATS)('makes one span of each run of a tool, in %s', async (format) => {
  const app = await runClients(format, AGENTS, {
    packages,
    files: {
      'package.json': {
        dependencies: {
          ai: '*',
          openai: '*',
          '@google/genai': '*',
          '@modelcontextprotocol/client': '*',
        },
      },
    },
    // An MCP server's lines go to stderr.
    env: { TELEMETRY_CONSOLE: 'off' },
    config: { genAi: { content: 'on-failure' } },
  });
  expect(app.said.map(([, text]) => text)).toEqual(Array(11).fill('It is sunny ☀'));
  for (const [id] of app.said) {
    const { spanId } = inStory(app.records, id).find(({ message }) => message === 'looking');
    expect(toolSpans(app, id), id).toMatchObject([
      { spanId, failed: false, attributes: { 'gen_ai.tool.name': 'weather' } },
    ]);
    expect(modelSpans(app, id), id).toHaveLength(2);
    expect(closingOf(app, id).attributes, id).toMatchObject({ ...tokens(2), model_calls: 2 });
    expect(contentOf(app, id), id).toEqual([]);
  }
  for (const id of ['ai-broken', 'openai-broken', 'google-throws']) {
    expect(toolSpans(app, id), id).toMatchObject([
      { name: 'execute_tool weather', failed: true, attributes: { 'error.type': 'RangeError' } },
    ]);
  }
  for (const id of ['ai-mcp', 'google-mcp']) {
    const callers = inStory(app.spans, id).filter(({ kind }) => kind !== 'server');
    const { parentSpanId } = callers.find(({ name }) => name === 'tools/call weather');
    expect(toolSpans({ spans: callers }, id), id).toMatchObject([
      { name: 'execute_tool weather', spanId: parentSpanId },
    ]);
  }
  expect(new Set(modelSpans(app, 'ai-embed').map(({ category }) => category))).toEqual(
    new Set(['gen_ai']),
  );
  expect(closingOf(app, 'ai-embed').attributes).toMatchObject({ model_calls: 1 });
  expect(toolSpans(app, 'google-error')).toMatchObject([
    { failed: true, attributes: { 'error.type': 'tool_error' } },
  ]);
  expect(inStory(app.spans, 'ai-legacy').filter(({ name }) => /tool/.test(name))).toMatchObject([
    { name: 'ai.toolCall' },
  ]);
  expect(toolSpans(app, 'ai-withheld')).toMatchObject([{ attributes: { outcome_unknown: true } }]);
  expect(toolSpans(app, 'ai')[0].attributes).not.toHaveProperty('outcome_unknown');
  // Of these we learn only from what the model is told next.
  expect(
    ['anthropic', 'gateway', 'google'].map((name) => contentOf(app, `${name}-broken`).length),
  ).toEqual([2, 2, 1]);
  // The job itself has gone well.
  expect(contentOf(app, 'ai-broken').map(({ message }) => message)).toEqual([
    'Content of chat tiny',
    'Content of tool weather',
    'Content of chat tiny',
  ]);
  expect(contentOf(app, 'ai-broken')[1].attributes['gen_ai.tool.call.arguments']).toEqual({
    city: 'Oslo',
  });
});
