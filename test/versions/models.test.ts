/** The other major versions of the model clients, and a bundle. test/models runs those of this package. */
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { closingOf, inStory, tokens } from '../models/clients.js';
import { startProviders } from '../models/providers.js';
import { PRELOAD } from '../support/app.js';
import { appWith, doctorIn, runIn, runsHere } from './installed.js';
import { FILES, sourceOf } from './programs.js';

const AI = `const ai = await load('ai');
  const gateway = ai.createGateway({ baseURL: server.url, apiKey: 'none' });
  const weather = ai.tool({ inputSchema: ai.jsonSchema({ type: 'object' }), execute: async () => 21 });
  const ask = (more) => ai.generateText({ model: gateway('tiny'), prompt: 'Weather?', tools: { weather }, stopWhen: ai.stepCountIs(2), ...more });
  await job(() => ask());
  await job(() => ask({ experimental_telemetry: { isEnabled: true } }), 2);`;

const OPENAI = `const { OpenAI } = await load('openai');
  const tools = [{ type: 'function', function: { name: 'weather', function: () => 21, parameters: {} } }];
  const { completions } = new OpenAI({ baseURL: server.url, apiKey: 'none' }).chat;
  await job(() => completions.runTools({ model: 'tiny', messages: [], tools }).done());`;

const ONE_TURN = ['chat tiny', 'execute_tool weather', 'chat tiny', 'caller'];

async function run(cwd, file) {
  const { url } = await startProviders();
  const app = await runIn(cwd, [...PRELOAD, file], { SERVER: JSON.stringify({ url }) });
  expect([app.code, app.stderr]).toEqual([0, '']);
  expect(closingOf(app, 'job-1').attributes).toMatchObject(tokens(2));
  return (id) => inStory(app.spans, id).map(({ name }) => name);
}

for (const [name, version, body] of [
  ['ai', '6.0.111', AI],
  ['openai', '7.79.0', OPENAI],
]) {
  it.runIf(runsHere(name, version))(`${name} ${version} has its tools recorded`, async () => {
    const sources = Object.entries(FILES).map(([how, file]) => [file, sourceOf(body, how)]);
    const cwd = await appWith({ [name]: version }, Object.fromEntries(sources));
    for (const file of Object.values(FILES)) {
      const namesIn = await run(cwd, file);
      expect(namesIn('job-1').sort()).toEqual(ONE_TURN.toSorted());
      if (name === 'ai') {
        expect(namesIn('job-2')).toContain('ai.toolCall');
        expect(namesIn('job-2').filter((one) => /^(?:chat|execute_tool)/.test(one))).toEqual([]);
      }
    }
  });
}

it.runIf(runsHere('ai', '6.0.111'))('`ai` is recorded from inside a bundle', async () => {
  const source = sourceOf(AI.replace("await load('ai')", "require('ai')"), 'require');
  const { outputFiles } = await build({
    stdin: { contents: source, resolveDir: import.meta.dirname },
    bundle: true,
    platform: 'node',
    write: false,
    logLevel: 'error',
  });
  const namesIn = await run(await appWith({}, { 'app.cjs': outputFiles[0].text }), 'app.cjs');
  expect(namesIn('job-1').sort()).toEqual(ONE_TURN.toSorted());
});

it.runIf(runsHere('openai', '6.49.0'))("upstream's span for openai is the only one", async () => {
  const dependencies = { openai: '*', '@opentelemetry/instrumentation-openai': '*' };
  const files = { 'package.json': { dependencies }, 'app.cjs': sourceOf(OPENAI, 'require') };
  const cwd = await appWith({ openai: '6.49.0' }, files);
  const namesIn = await run(cwd, 'app.cjs');
  expect(namesIn('job-1').sort()).toEqual([...ONE_TURN, 'POST', 'POST'].sort());
  expect(await doctorIn(cwd)).toEqual([
    'covered | openai 6.49.0 | by @opentelemetry/instrumentation-openai; uninstall it to get ours',
  ]);
});
