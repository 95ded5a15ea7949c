/**
 * Stands in for a provider, so that the demo needs no key. It speaks OpenAI's chat API, has the tool
 * look up the question's last word, and repeats the result. It counts four characters as a token.
 */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';

interface Chat {
  model: string;
  messages: { role: string; content: string }[];
}

const tokensIn = (value: unknown) => Math.ceil(JSON.stringify(value).length / 4);

function complete({ model, messages }: Chat) {
  const { role, content = '' } = messages.at(-1) ?? {};
  const item = /\w+(?=\W*$)/.exec(content)?.[0];
  const call = { name: 'count_stock', arguments: JSON.stringify({ item }) };
  const message =
    role === 'tool'
      ? { role: 'assistant', content: `I have looked: ${content}.` }
      : { role: 'assistant', tool_calls: [{ id: 'call-1', type: 'function', function: call }] };
  return {
    model,
    choices: [{ index: 0, message, finish_reason: role === 'tool' ? 'stop' : 'tool_calls' }],
    usage: { prompt_tokens: tokensIn(messages), completion_tokens: tokensIn(message) },
  };
}

export async function startModel(): Promise<string> {
  const server = createServer(async (request, response) => {
    const answer = complete((await json(request)) as Chat);
    response.setHeader('content-type', 'application/json').end(JSON.stringify(answer));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`;
}
