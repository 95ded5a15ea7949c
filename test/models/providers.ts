/**
 * A loopback server that answers in each provider's documented format. Every answer has 100 input
 * tokens, 30 of them cached, and 20 output tokens, 5 of them for reasoning. A prompt steers it by the
 * words in `ORDERS`. Offered a tool, it calls that until it is given a result.
 */
import http from 'node:http';
import { createGzip } from 'node:zlib';
import { PLANTED } from '../support/integrations.js';
import { listen } from '../support/servers.js';

const ORDERS = /GZIP|STALL|BREAK|BUSY|CROWD|DOWN|DENY|SPLIT|FLOOD/;
const ARGUMENTS = { city: 'Oslo' };
const ARGUMENT_PIECES = ['{"city":', '"Oslo"}'];
const WORDS = ['It is ', 'sunny ☀'];
const TEXT = WORDS.join('');
const SPLIT_SECRET = ['Use\u2028pass', `word=${PLANTED.slice(0, 4)}`, PLANTED.slice(4)];

function chat({ model, stream_options }, callsTool, order) {
  const usage = {
    prompt_tokens: 100,
    completion_tokens: 20,
    total_tokens: 120,
    prompt_tokens_details: { cached_tokens: 30 },
    completion_tokens_details: { reasoning_tokens: 5 },
  };
  const head = { id: 'answer-1', model: `${model}-v1`, created: 1 };
  const finish_reason = callsTool ? 'tool_calls' : 'stop';
  const call = (text) => ({
    index: 0,
    id: 'call-1',
    type: 'function',
    function: { name: 'weather', arguments: text },
  });
  const message = callsTool
    ? { content: null, tool_calls: [call(JSON.stringify(ARGUMENTS))] }
    : { content: TEXT };
  const deltas = callsTool
    ? [
        call(''),
        ...ARGUMENT_PIECES.map((text) => ({ index: 0, function: { arguments: text } })),
      ].map((one) => ({ tool_calls: [one] }))
    : (order === 'SPLIT' ? SPLIT_SECRET : WORDS).map((content) => ({ content }));
  const chunk = (choice) => ({ ...head, usage: null, choices: [{ index: 0, ...choice }] });
  return {
    whole: {
      ...head,
      usage,
      choices: [{ index: 0, finish_reason, message: { role: 'assistant', ...message } }],
    },
    events: [
      ...deltas.map((delta) => chunk({ delta: { role: 'assistant', ...delta } })),
      chunk({ delta: {}, finish_reason }),
      ...(stream_options?.include_usage ? [{ ...head, choices: [], usage }] : []),
      '[DONE]',
    ],
    error: { error: { type: 'server_error', code: null, message: 'It broke' } },
  };
}

function responses({ model }, callsTool) {
  const item = callsTool
    ? {
        type: 'function_call',
        id: 'item-1',
        call_id: 'call-1',
        name: 'weather',
        arguments: JSON.stringify(ARGUMENTS),
        status: 'completed',
      }
    : {
        type: 'message',
        id: 'item-1',
        role: 'assistant',
        content: [{ type: 'output_text', text: TEXT, annotations: [] }],
      };
  const head = { id: 'answer-1', object: 'response', model: `${model}-v1`, created_at: 1 };
  const usage = {
    input_tokens: 100,
    output_tokens: 20,
    input_tokens_details: { cached_tokens: 30 },
    output_tokens_details: { reasoning_tokens: 5 },
  };
  const whole = { ...head, status: 'completed', error: null, output: [item], usage };
  const place = { item_id: 'item-1', output_index: 0, content_index: 0 };
  return {
    whole,
    events: [
      { type: 'response.created', response: { ...head, status: 'in_progress', output: [] } },
      { type: 'response.output_item.added', output_index: 0, item: { ...item, content: [] } },
      ...(callsTool ? [] : WORDS).map((delta) => ({
        type: 'response.output_text.delta',
        ...place,
        delta,
      })),
      { type: 'response.output_item.done', output_index: 0, item },
      { type: 'response.completed', response: whole },
    ],
    error: { type: 'error', code: 'server_error', message: 'It broke' },
  };
}

function messages({ model }, callsTool) {
  const head = { id: 'answer-1', type: 'message', role: 'assistant', model: `${model}-v1` };
  const input = { input_tokens: 60, cache_read_input_tokens: 30, cache_creation_input_tokens: 10 };
  const output = { output_tokens: 20, output_tokens_details: { thinking_tokens: 5 } };
  const stop_reason = callsTool ? 'tool_use' : 'end_turn';
  const block = callsTool
    ? { type: 'tool_use', id: 'call-1', name: 'weather', input: ARGUMENTS }
    : { type: 'text', text: TEXT };
  const deltas = callsTool
    ? ARGUMENT_PIECES.map((partial_json) => ({ type: 'input_json_delta', partial_json }))
    : WORDS.map((text) => ({ type: 'text_delta', text }));
  const empty = { ...block, ...(callsTool ? { input: {} } : { text: '' }) };
  return {
    whole: { ...head, content: [block], stop_reason, usage: { ...input, ...output } },
    events: [
      {
        type: 'message_start',
        message: { ...head, content: [], usage: { ...input, output_tokens: 1 } },
      },
      { type: 'content_block_start', index: 0, content_block: empty },
      ...deltas.map((delta) => ({ type: 'content_block_delta', index: 0, delta })),
      { type: 'content_block_stop', index: 0 },
      { type: 'message_delta', delta: { stop_reason }, usage: { input_tokens: null, ...output } },
      { type: 'message_stop' },
    ],
    error: { type: 'error', error: { type: 'overloaded_error', message: 'It broke' } },
  };
}

function generateContent(_body, callsTool) {
  const usageMetadata = {
    promptTokenCount: 100,
    cachedContentTokenCount: 30,
    candidatesTokenCount: 15,
    thoughtsTokenCount: 5,
  };
  const answer = (part, isLast) => ({
    responseId: 'answer-1',
    modelVersion: 'tiny-v1',
    candidates: [{ content: { role: 'model', parts: [part] }, finishReason: isLast && 'STOP' }],
    usageMetadata: isLast ? usageMetadata : { promptTokenCount: 100 },
  });
  const call = callsTool && answer({ functionCall: { name: 'weather', args: ARGUMENTS } }, true);
  return {
    whole: call || answer({ text: TEXT }, true),
    events: call ? [call] : WORDS.map((text, n) => answer({ text }, n === 1 || undefined)),
  };
}

function gateway(_body, callsTool) {
  const end = {
    finishReason: { unified: callsTool ? 'tool-calls' : 'stop' },
    usage: {
      inputTokens: { total: 100, cacheRead: 30 },
      outputTokens: { total: 20, reasoning: 5 },
    },
  };
  const input = JSON.stringify(ARGUMENTS);
  const call = { type: 'tool-call', toolCallId: 'call-1', toolName: 'weather', input };
  const response = { id: 'answer-1', modelId: 'tiny-v1' };
  const text = [
    { type: 'text-start', id: '1' },
    ...WORDS.map((delta) => ({ type: 'text-delta', id: '1', delta })),
    { type: 'text-end', id: '1' },
  ];
  return {
    whole: { ...end, response, content: [callsTool ? call : { type: 'text', text: TEXT }] },
    events: [
      { type: 'response-metadata', ...response },
      ...(callsTool ? [call] : text),
      { type: 'finish', ...end },
    ],
  };
}

const ROUTES = {
  'chat/completions': chat,
  responses,
  messages,
  enerateContent: generateContent,
  'language-model': gateway,
  embeddings: () => ({
    whole: { model: 'tiny-v1', data: [{ embedding: [0.5] }], usage: { prompt_tokens: 100 } },
  }),
  batchEmbedContents: () => ({ whole: { embeddings: [{ values: [0.5] }] } }),
  'embedding-model': () => ({ whole: { embeddings: [[0.5]], usage: { tokens: 100 } } }),
};

/** Resolves to its URL, and to the list of the bodies that it is sent. */
export async function startProviders() {
  const bodies = [];
  const stalled = [];
  const server = http.createServer(async (request, response) => {
    if (request.url === '/resume') {
      stalled.shift()();
      return response.end();
    }
    const text = Buffer.concat(await request.toArray()).toString();
    const [body, order] = [JSON.parse(text), ORDERS.exec(text)?.[0]];
    bodies.push(text);
    const count = bodies.filter((one) => one === text).length;
    const status = { BUSY: count % 2 && 429, CROWD: count < 3 && 429, DOWN: 503, DENY: 400 }[order];
    if (status) {
      return response
        .writeHead(status, { 'content-type': 'application/json', 'retry-after-ms': 1 })
        .end('{ "error": { "message": "Not now" } }');
    }
    const hasResult = /"role":"tool"|function_call_output|tool_result|functionResponse/.test(text);
    const [, route] = Object.entries(ROUTES).find(([path]) => request.url.includes(path));
    const { whole, events, error } = route(body, body.tools?.length > 0 && !hasResult, order);
    const isStream =
      body.stream ||
      request.url.includes('alt=sse') ||
      request.headers['ai-language-model-streaming'] === 'true';
    response.writeHead(200, {
      'content-type': isStream ? 'text/event-stream; charset=utf-8' : 'application/json',
      ...(order === 'GZIP' && { 'content-encoding': 'gzip' }),
    });
    const out = order === 'GZIP' ? createGzip() : response;
    if (out !== response) {
      out.pipe(response);
    }
    if (!isStream) {
      return out.end(JSON.stringify(whole));
    }
    const [first, ...rest] = (order === 'BREAK' ? [events[0], error] : events).map((event) => {
      const name = event.type && route !== gateway ? `event: ${event.type}\n` : '';
      return `${name}data: ${event === '[DONE]' ? event : JSON.stringify(event)}\n\n`;
    });
    out.write(first);
    if (order === 'FLOOD') {
      out.write(`data: "${'a'.repeat(17_000_000)}"\n\n`);
    }
    if (order === 'STALL') {
      await new Promise((resume) => stalled.unshift(resume));
    }
    // In pieces that end inside lines and characters.
    const bytes = Buffer.from(rest.join(''));
    for (let at = 0; at < bytes.length; at += 2) {
      out.write(bytes.subarray(at, at + 2));
    }
    return out.end();
  });
  return { url: await listen(server), bodies };
}
