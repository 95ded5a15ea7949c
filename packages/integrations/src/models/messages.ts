/**
 * Prompts and answers in the conventions' form: messages, each with a role and parts. The APIs' own
 * parts differ enough in shape that one function tells them all apart.
 */
import type { Fields } from '@org/telemetry-scope';
import { GEN_AI, withoutMedia } from '@org/telemetry-work';
import { type Json, listOf, parseJson, textOf } from './json.js';

/** Of a prompt's messages as JSON, and of an answer. */
const MAX_CONTENT_CHARS = 131_072;
/** What a part of an answer counts for, besides its text. */
const PART_CHARS = 64;

const TOOL_CALL = /^(?:function|function_call|tool_use|tool-call|input_json_delta)$/;
const TOOL_RESULT = /^(?:function_call_output|tool_result|tool-result)$/;

interface Part {
  type: string;
  content?: string;
  id?: unknown;
  name?: unknown;
  arguments?: unknown;
  response?: unknown;
  /** In bytes. */
  size?: number | undefined;
}

/** Arguments and results often come as JSON in a string, whose keys redaction should see. */
const unpacked = (value: unknown) =>
  typeof value === 'string' && /^\s*[{[]/.test(value) ? (parseJson(value) ?? value) : value;

function partOf(given: Json): Part {
  const type = textOf(given?.type) ?? '';
  const id = given?.call_id ?? given?.toolCallId ?? given?.tool_use_id ?? given?.id;
  const text = textOf(given) ?? textOf(given?.text ?? given?.refusal ?? given?.thinking);
  if (text !== undefined) {
    const isThought = given?.thought || /thinking|reasoning/.test(type);
    return { type: isThought ? 'reasoning' : 'text', content: text };
  }
  const call = given?.function ?? given?.functionCall ?? (TOOL_CALL.test(type) && given);
  if (call) {
    const input = call.arguments ?? call.args ?? call.input ?? call.partial_json;
    return { type: 'tool_call', id, name: call.name ?? call.toolName, arguments: input };
  }
  const result = given?.functionResponse ?? (TOOL_RESULT.test(type) && given);
  if (result) {
    const response = unpacked(result.response ?? result.output ?? result.content);
    return { type: 'tool_call_response', id, response };
  }
  return { type: type || 'blob', size: sizeOf(given) || undefined };
}

/** Of the media in a part. One that only links to it, or that we do not know, has none. */
function sizeOf(value: unknown, key = ''): number {
  if (typeof value === 'string') {
    const isMedia = value.startsWith('data:') || /^(?:data|file_data|result)$/.test(key);
    return isMedia ? Buffer.byteLength(value.slice(value.indexOf(',') + 1), 'base64') : 0;
  }
  return Object.entries(value ?? {}).reduce((sum, [name, one]) => sum + sizeOf(one, name), 0);
}

const partsOf = (given: unknown) => listOf(given).filter(Boolean).map(partOf);

const finished = (part: Part) =>
  part.type === 'tool_call' ? { ...part, arguments: unpacked(part.arguments) } : part;

function messageOf(given: Json): { role: string; parts: unknown[] } {
  const role = textOf(given?.role);
  if (given?.tool_call_id) {
    const response = unpacked(given.content);
    return {
      role: 'tool',
      parts: [{ type: 'tool_call_response', id: given.tool_call_id, response }],
    };
  }
  const inner =
    role || given?.parts ? [given?.content ?? given?.parts, given?.tool_calls] : [given];
  const parts = partsOf(inner.flat()).map(finished);
  // The Responses API has calls and their results between the messages, with no role.
  const implied = { tool_call: 'assistant', tool_call_response: 'tool' }[parts[0]?.type ?? ''];
  return { role: role === 'model' ? 'assistant' : (role ?? implied ?? 'user'), parts };
}

export const messagesIn = (request: Json) =>
  request?.messages ?? request?.input ?? request?.contents ?? request?.prompt ?? request?.values;

/** Whether the newest message tells the model that a tool has failed. OpenAI's APIs have no mark for it. */
export function reportsToolFailure(request: Json): boolean {
  const newest = listOf(messagesIn(request)).at(-1);
  return listOf(newest?.content ?? newest?.parts).some(
    (part) =>
      part?.is_error ||
      part?.functionResponse?.response?.error ||
      textOf(part?.output?.type)?.startsWith('error-'),
  );
}

/** Of a long conversation, the newest messages. */
export function promptOf(request: Json): Fields {
  const all = listOf(messagesIn(request));
  const instructions =
    request?.system ?? request?.instructions ?? request?.systemInstruction?.parts;
  const messages: unknown[] = [];
  let chars = 0;
  for (const given of all.toReversed()) {
    const message = withoutMedia(messageOf(given));
    chars += JSON.stringify(message).length;
    if (chars > MAX_CONTENT_CHARS && messages.length > 0) {
      break;
    }
    messages.unshift(message);
  }
  return {
    messages_left_out: all.length - messages.length || undefined,
    [GEN_AI.instructions]: instructions && partsOf(instructions),
    [GEN_AI.inputMessages]: messages.length > 0 ? messages : undefined,
  };
}

/** Joins the pieces of an answer. */
export class Answer {
  readonly #parts: Part[] = [];
  #chars = 0;

  add(given: unknown): void {
    for (const part of partsOf(given)) {
      const last = this.#parts.at(-1);
      if (this.#chars > MAX_CONTENT_CHARS) {
        return;
      }
      this.#chars += (part.content ?? JSON.stringify(part.arguments ?? '')).length;
      if (part.content !== undefined && last?.type === part.type) {
        last.content += part.content;
      } else if (part.type === 'tool_call' && !part.name && last?.type === part.type) {
        last.arguments = (textOf(last.arguments) ?? '') + (textOf(part.arguments) ?? '');
      } else if (part.content !== '') {
        this.#chars += PART_CHARS;
        this.#parts.push(part);
      }
    }
  }

  messages(finishReason: string | undefined): unknown[] | undefined {
    const parts = this.#parts.map(finished);
    if (this.#chars > MAX_CONTENT_CHARS) {
      parts.push({ type: 'truncated' });
    }
    return parts[0] && [{ role: 'assistant', parts, finish_reason: finishReason }];
  }
}
