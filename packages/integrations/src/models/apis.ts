/** The providers' HTTP APIs: where each keeps the model, the tokens and the content. */
import { OPERATIONS, type TOKENS } from '@org/telemetry-work';
import { type Json, listOf, sumOf, textOf } from './json.js';

export type Tokens = { [Key in keyof typeof TOKENS]?: unknown };

type Finish = { index?: unknown; reason: unknown };

/** What a whole answer says, or one event of a streamed one. */
export interface Piece {
  id?: unknown;
  model?: unknown;
  /** Counts so far. They replace earlier ones. */
  usage?: Json;
  /** For each choice that it speaks of. */
  finishes?: Finish[];
  /** Of the first choice, in the API's own form. */
  parts?: unknown;
  error?: Json;
}

export interface Api {
  /** Its group `model` is for an API that has the model in the path. */
  path: RegExp;
  /** For an API that has it there. */
  modelHeader?: string;
  operation: string;
  provider: string;
  read(event: Json): Piece;
  tokens(usage: Json): Tokens;
}

/** Not a spread, which takes microseconds of each event of a stream. */
function pieceOf(answer: Json, finishes: Finish[], parts: unknown, error = answer?.error): Piece {
  return { id: answer?.id, model: answer?.model, usage: answer?.usage, finishes, parts, error };
}

const isFirst = (choice: Json) => !choice?.index;

const openaiChat: Api = {
  path: /\/chat\/completions$/,
  operation: OPERATIONS.chat,
  provider: 'openai',
  read(event) {
    const choices = listOf(event?.choices);
    const first = choices.find(isFirst);
    const message = first?.message ?? first?.delta;
    const finishes = choices.map((one) => ({ index: one?.index, reason: one?.finish_reason }));
    const parts = listOf(message?.content).concat(
      message?.refusal,
      listOf(message?.tool_calls),
      message?.audio,
    );
    return pieceOf(event, finishes, parts);
  },
  tokens: (usage) => ({
    input: usage?.prompt_tokens,
    output: usage?.completion_tokens,
    cacheRead: usage?.prompt_tokens_details?.cached_tokens,
    cacheWrite: usage?.prompt_tokens_details?.cache_write_tokens,
    reasoning: usage?.completion_tokens_details?.reasoning_tokens,
  }),
};

const openaiResponses: Api = {
  path: /\/responses$/,
  operation: OPERATIONS.chat,
  provider: 'openai',
  read(event) {
    const type = textOf(event?.type);
    const response = type ? event?.response : event;
    const output = listOf(response?.output);
    // This API has a status in place of a finish reason.
    const hasCalls = output.some((item) => textOf(item?.type) === 'function_call');
    const reasons: Record<string, unknown> = {
      completed: hasCalls ? 'tool_calls' : 'stop',
      incomplete: response?.incomplete_details?.reason,
      failed: 'error',
    };
    const isItem = type === 'response.output_item.done' && textOf(event?.item?.type) !== 'message';
    const streamed = type === 'response.output_text.delta' ? event?.delta : isItem && event?.item;
    return pieceOf(
      response,
      [{ reason: reasons[textOf(response?.status) ?? ''] }],
      type ? streamed : output.flatMap((item) => item?.content ?? item),
      type === 'error' ? (event?.error ?? event) : response?.error,
    );
  },
  tokens: (usage) => ({
    input: usage?.input_tokens,
    output: usage?.output_tokens,
    cacheRead: usage?.input_tokens_details?.cached_tokens,
    cacheWrite: usage?.input_tokens_details?.cache_write_tokens,
    reasoning: usage?.output_tokens_details?.reasoning_tokens,
  }),
};

const openaiEmbeddings: Api = {
  path: /\/embeddings$/,
  operation: OPERATIONS.embeddings,
  provider: 'openai',
  read: (event) => ({ model: event?.model, usage: event?.usage }),
  tokens: (usage) => ({ input: usage?.prompt_tokens }),
};

const anthropic: Api = {
  path: /\/v1\/messages$|\/anthropic\/models\/(?<model>[^/:]+):(?:raw|streamRaw)Predict$/,
  operation: OPERATIONS.chat,
  provider: 'anthropic',
  read(event) {
    const message = event?.message ?? event;
    const reason = (event?.delta ?? message)?.stop_reason;
    const delta = textOf(event?.type) === 'content_block_delta' && event?.delta;
    return pieceOf(message, [{ reason }], delta || (event?.content_block ?? message?.content));
  },
  tokens: (usage) => ({
    // Its own count leaves the cached ones out.
    input: sumOf(
      usage?.input_tokens,
      usage?.cache_read_input_tokens,
      usage?.cache_creation_input_tokens,
    ),
    output: usage?.output_tokens,
    cacheRead: usage?.cache_read_input_tokens,
    cacheWrite: usage?.cache_creation_input_tokens,
    reasoning: usage?.output_tokens_details?.thinking_tokens,
  }),
};

const google: Api = {
  path: /\/(?<model>[^/:]+):(?:g|streamG)enerateContent$/,
  operation: OPERATIONS.generateContent,
  provider: 'gcp.gemini',
  read(event) {
    const candidates = listOf(event?.candidates);
    return {
      id: event?.responseId,
      model: event?.modelVersion,
      usage: event?.usageMetadata,
      finishes: [
        ...candidates.map((one) => ({ index: one?.index, reason: one?.finishReason })),
        { reason: event?.promptFeedback?.blockReason },
      ],
      parts: candidates.find(isFirst)?.content?.parts,
      error: event?.error,
    };
  },
  tokens: (usage) => ({
    input: sumOf(usage?.promptTokenCount, usage?.toolUsePromptTokenCount),
    // Its own count leaves the thoughts out.
    output: sumOf(usage?.candidatesTokenCount, usage?.thoughtsTokenCount),
    cacheRead: usage?.cachedContentTokenCount,
    reasoning: usage?.thoughtsTokenCount,
  }),
};

const googleEmbeddings: Api = {
  ...google,
  path: /\/(?<model>[^/:]+):(?:embedContent|batchEmbedContents)$/,
  operation: OPERATIONS.embeddings,
};

/** What `ai` calls when its model is given as a string. */
const vercelGateway: Api = {
  path: /\/language-model$/,
  modelHeader: 'ai-language-model-id',
  operation: OPERATIONS.chat,
  provider: 'vercel',
  read(event) {
    const type = textOf(event?.type);
    const metadata = type === 'response-metadata' ? event : event?.response;
    const streamed = type === 'text-delta' ? event?.delta : type === 'tool-call' && event;
    return {
      id: metadata?.id,
      model: metadata?.modelId,
      usage: event?.usage,
      finishes: [{ reason: event?.finishReason?.unified }],
      parts: type ? streamed : event?.content,
      error: type === 'error' ? event?.error : undefined,
    };
  },
  tokens: (usage) => ({
    // `ai` 5 has plain numbers.
    input: usage?.inputTokens?.total ?? usage?.inputTokens,
    output: usage?.outputTokens?.total ?? usage?.outputTokens,
    cacheRead: usage?.inputTokens?.cacheRead,
    cacheWrite: usage?.inputTokens?.cacheWrite,
    reasoning: usage?.outputTokens?.reasoning,
  }),
};

const vercelEmbeddings: Api = {
  ...vercelGateway,
  path: /\/embedding-model$/,
  modelHeader: 'ai-model-id',
  operation: OPERATIONS.embeddings,
  tokens: (usage) => ({ input: usage?.tokens }),
};

export const APIS: readonly Api[] = [
  openaiChat,
  openaiResponses,
  openaiEmbeddings,
  anthropic,
  google,
  googleEmbeddings,
  vercelGateway,
  vercelEmbeddings,
];

/** Not all of azure.com, under which anybody's virtual machine has a name. */
const AZURE_HOST = /\.(?:openai|cognitiveservices|services\.ai)\.azure\.(?:com|us|cn)$/;
const VERTEX_HOST = /aiplatform(?:\.\w+\.rep|\.mtls)?\.googleapis\.com$/;

/** The clouds that serve another's API. For any other host, `server.address` says who it is. */
export function providerOf(api: Api, host = ''): string {
  if (api.provider === 'openai' && AZURE_HOST.test(host)) {
    return 'azure.ai.openai';
  }
  return VERTEX_HOST.test(host) ? 'gcp.vertex_ai' : api.provider;
}
