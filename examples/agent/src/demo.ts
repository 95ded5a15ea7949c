/** Starts the agent and all that it needs, asks it two questions, and prints their stories. */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { COMMAND, startDatabase, startService, startViewer } from 'shop/processes';
import { startModel } from './model.js';

/** The tool fails on the second. */
const QUESTIONS = ['Do you have a teapot?', 'Do you have a unicorn?'];

const [viewer, database, model] = await Promise.all([startViewer(), startDatabase(), startModel()]);
const agent = await startService(new URL('.', import.meta.url), 'agent', {
  OTEL_EXPORTER_OTLP_ENDPOINT: viewer,
  DATABASE_URL: database.url,
  MODEL_URL: model,
});

const asked: { id: string; answer: string }[] = [];
for (const body of QUESTIONS) {
  const response = await fetch(`${agent.address}/ask`, { method: 'POST', body });
  asked.push({ id: response.headers.get('x-correlation-id') ?? '', answer: await response.text() });
}

// The agent waits for its MCP server, and each delivers what it has before it ends.
agent.child.disconnect();
await once(agent.child, 'exit');

for (const { id, answer } of asked) {
  const args = [COMMAND, 'story', id, '--port', new URL(viewer).port];
  console.log(`\nThe answer: ${answer}\n${execFileSync(process.execPath, args)}`);
}

if (process.stdout.isTTY || process.argv.includes('--stay')) {
  console.log(
    `See them in the viewer: ${viewer}/#story=${asked.at(-1)?.id}\nPress Ctrl+C to stop.`,
  );
} else {
  process.exit();
}
