/** Answers a question with a model and the tools of an MCP server. It has no telemetry code. */
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import express from 'express';
import OpenAI from 'openai';

const openai = new OpenAI({ baseURL: String(process.env.MODEL_URL), apiKey: 'none' });
const stock = new Client({ name: 'agent', version: '1.0.0' });
await stock.connect(
  new StdioClientTransport({
    command: process.execPath,
    args: [
      '--import',
      '@org/telemetry/register',
      fileURLToPath(new URL('stock.js', import.meta.url)),
    ],
    // Otherwise the server gets none of the OTEL_* variables.
    env: { ...(process.env as Record<string, string>), OTEL_SERVICE_NAME: 'stock' },
  }),
);
const tools = (await stock.listTools()).tools.map(({ name, inputSchema }) => ({
  type: 'function' as const,
  function: { name, parameters: inputSchema },
}));

async function answer(question: string): Promise<string | null | undefined> {
  const messages: OpenAI.ChatCompletionMessageParam[] = [{ role: 'user', content: question }];
  for (;;) {
    const { choices } = await openai.chat.completions.create({ model: 'tiny', messages, tools });
    const message = choices[0]?.message;
    if (!message?.tool_calls) {
      return message?.content;
    }
    messages.push(message);
    for (const call of message.tool_calls.filter((one) => one.type === 'function')) {
      const { name, arguments: input } = call.function;
      const { content } = await stock.callTool({ name, arguments: JSON.parse(input) });
      const text = content.map((part) => (part.type === 'text' ? part.text : '')).join('');
      messages.push({ role: 'tool', tool_call_id: call.id, content: text });
    }
  }
}

const app = express();
app.post('/ask', express.text(), async (request, response) => {
  response.send(await answer(request.body));
});
const server = app.listen(0, '127.0.0.1', () => {
  process.send?.(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});
process.on('disconnect', () => {
  server.close();
  void stock.close();
});
