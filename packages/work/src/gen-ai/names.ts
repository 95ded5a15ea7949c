/**
 * The names of OpenTelemetry's conventions for generative AI and MCP, as of semantic-conventions-genai
 * v0.1.0. They are not stable yet, so no other file of the SDK spells them out.
 */

export const GEN_AI = {
  operation: 'gen_ai.operation.name',
  provider: 'gen_ai.provider.name',
  requestModel: 'gen_ai.request.model',
  maxTokens: 'gen_ai.request.max_tokens',
  temperature: 'gen_ai.request.temperature',
  topP: 'gen_ai.request.top_p',
  isStream: 'gen_ai.request.stream',
  outputType: 'gen_ai.output.type',
  responseId: 'gen_ai.response.id',
  responseModel: 'gen_ai.response.model',
  finishReasons: 'gen_ai.response.finish_reasons',
  timeToFirstChunk: 'gen_ai.response.time_to_first_chunk',
  modality: 'gen_ai.token.modality',
  toolName: 'gen_ai.tool.name',
  toolCallId: 'gen_ai.tool.call.id',
  // These five are content.
  instructions: 'gen_ai.system_instructions',
  inputMessages: 'gen_ai.input.messages',
  outputMessages: 'gen_ai.output.messages',
  toolArguments: 'gen_ai.tool.call.arguments',
  toolResult: 'gen_ai.tool.call.result',
} as const;

export const MCP = {
  method: 'mcp.method.name',
  protocolVersion: 'mcp.protocol.version',
  resourceUri: 'mcp.resource.uri',
  requestId: 'jsonrpc.request.id',
  promptName: 'gen_ai.prompt.name',
  /** Our own, after HTTP's `http.request.method_original`. */
  originalName: 'mcp.name_original',
  /** The `error.type` of a result that has `isError`. */
  toolError: 'tool_error',
  clientDuration: 'mcp.client.operation.duration',
  serverDuration: 'mcp.server.operation.duration',
} as const;

/** Values of `GEN_AI.operation`. */
export const OPERATIONS = {
  chat: 'chat',
  generateContent: 'generate_content',
  embeddings: 'embeddings',
  executeTool: 'execute_tool',
  invokeAgent: 'invoke_agent',
  /** `@ai-sdk/otel`'s own. */
  agentStep: 'agent_step',
} as const;

/** Input includes the cached tokens, and output the reasoning ones. */
export const TOKENS = {
  input: 'gen_ai.usage.input_tokens',
  output: 'gen_ai.usage.output_tokens',
  cacheRead: 'gen_ai.usage.cache_read.input_tokens',
  cacheWrite: 'gen_ai.usage.cache_write.input_tokens',
  reasoning: 'gen_ai.usage.reasoning.output_tokens',
} as const;

export const GEN_AI_METRICS = {
  inferenceDuration: 'gen_ai.client.inference.duration',
  timeToFirstChunk: 'gen_ai.client.inference.time_to_first_chunk',
  inputTokens: 'gen_ai.client.inference.operation.input_tokens',
  outputTokens: 'gen_ai.client.inference.operation.output_tokens',
  embeddingsDuration: 'gen_ai.client.embeddings.duration',
  embeddingsTokens: 'gen_ai.client.embeddings.operation.input_tokens',
  toolDuration: 'gen_ai.execute_tool.duration',
} as const;

/** The counter for each of `TOKENS`. */
export const TOKEN_COUNTERS = {
  input: 'gen_ai.client.inference.usage.input_tokens',
  output: 'gen_ai.client.inference.usage.output_tokens',
  cacheRead: 'gen_ai.client.inference.usage.cache_read.input_tokens',
  cacheWrite: 'gen_ai.client.inference.usage.cache_write.input_tokens',
  reasoning: 'gen_ai.client.inference.usage.reasoning.output_tokens',
} as const;

export const CONTENT_EVENTS = {
  model: 'gen_ai.client.inference.operation.details',
  /** The conventions have none for a tool. This follows the other's form. */
  tool: 'gen_ai.execute_tool.details',
} as const;
