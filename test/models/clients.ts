import { runWith } from '../support/integrations.js';
import { startProviders } from './providers.js';

export const PACKAGES = {
  '{ OpenAI }': 'openai',
  '{ Anthropic }': '@anthropic-ai/sdk',
  '{ GoogleGenAI }': '@google/genai',
  '*ai': 'ai',
  '{ createOpenAI }': '@ai-sdk/openai',
};

/** Each client has the loopback server's URL and a made-up key. `calls` has every way to ask a model. */
export const CLIENTS = `
  const baseURL = process.env.PROVIDERS;
  const apiKey = 'key-' + PLANTED;
  const openai = new OpenAI({ baseURL, apiKey });
  const anthropic = new Anthropic({ baseURL, apiKey });
  const google = new GoogleGenAI({ vertexai: false, apiKey, httpOptions: { baseUrl: baseURL, retryOptions: { attempts: 3, initialDelay: 0.001 } } });
  const provider = createOpenAI({ baseURL, apiKey });
  const gateway = ai.createGateway({ baseURL, apiKey });
  const model = 'tiny';
  const say = (value) => process.stdout.write('said ' + JSON.stringify(value) + '\\n');
  const all = async (stream) => { const items = []; for await (const item of await stream) items.push(item); return items; };
  const chat = (content) => ({ model, max_tokens: 50, messages: [{ role: 'user', content }] });
  const inJob = (name, work) => beginWorkerScope(name, { 'x-correlation-id': name }, work);
  const calls = {
    chat: (text) => openai.chat.completions.create(chat(text)),
    'chat-stream': (text) => all(openai.chat.completions.create({ ...chat(text), stream: true, stream_options: { include_usage: true } })),
    responses: (input) => openai.responses.create({ model, input }),
    'responses-stream': (input) => all(openai.responses.create({ model, input, stream: true })),
    anthropic: (text) => anthropic.messages.create(chat(text)),
    'anthropic-stream': (text) => anthropic.messages.stream(chat(text)).finalText(),
    'anthropic-untraced-stream': (text) => all(anthropic.withOptions({ openTelemetry: false }).messages.create({ ...chat(text), stream: true })),
    google: async (contents) => (await google.models.generateContent({ model, contents })).text,
    'google-stream': async (contents) => (await all(google.models.generateContentStream({ model, contents }))).map(({ text }) => text),
    ai: async (prompt) => (await ai.generateText({ model: provider(model), prompt })).text,
    'ai-stream': (prompt) => all(ai.streamText({ model: provider.chat(model), prompt }).textStream),
    gateway: async (prompt) => (await ai.generateText({ model: gateway(model), prompt })).text,
    'gateway-stream': (prompt) => all(ai.streamText({ model: gateway(model), prompt }).textStream),
  };`;

export async function runClients(format, body, { packages = {}, ...options } = {}) {
  const { url, bodies } = await startProviders();
  const app = await runWith(format, { ...PACKAGES, ...packages }, `${CLIENTS} ${body}`, {
    ...options,
    files: {
      'package.json': {
        name: 'agent',
        dependencies: { openai: '*', '@google/genai': '*' },
      },
      ...options.files,
    },
    env: { PROVIDERS: url, NODE_NO_WARNINGS: '1', ...options.env },
  });
  const said = Array.from(app.stdout.matchAll(/^said (.*)/gm), ([, one]) => JSON.parse(one));
  return Object.assign(app, { bodies, said });
}

export const inStory = (items, id) => items.filter(({ correlationId }) => correlationId === id);

export const modelSpans = ({ spans }, id) =>
  inStory(spans, id).filter(({ attributes }) =>
    /chat|generate_content|embeddings/.test(attributes['gen_ai.operation.name']),
  );

export const closingOf = ({ records }, id) =>
  inStory(records, id).find(({ eventName }) => /^(?:job|http.server.request)$/.test(eventName));

export const contentOf = ({ records }, id) =>
  inStory(records, id).filter(({ category }) => category === 'GenAi');

export const tokens = (calls = 1) => ({
  'gen_ai.usage.input_tokens': 100 * calls,
  'gen_ai.usage.output_tokens': 20 * calls,
  'gen_ai.usage.cache_read.input_tokens': 30 * calls,
  'gen_ai.usage.reasoning.output_tokens': 5 * calls,
});
