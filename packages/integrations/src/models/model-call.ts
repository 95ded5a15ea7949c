/** One HTTP call that may be a model's. It reads the bodies as they pass, and so touches no stream. */
import { createHash, type Hash } from 'node:crypto';
import type { Attributes, Context } from '@opentelemetry/api';
import type { Exchange } from '@org/telemetry-http';
import { report } from '@org/telemetry-logger';
import type { Fields } from '@org/telemetry-scope';
import {
  GEN_AI,
  KINDS,
  type Outcome,
  TOKENS,
  type Tracker,
  Work,
  workIn,
} from '@org/telemetry-work';
import { type Api, providerOf, type Tokens } from './apis.js';
import { type Json, numberOf, sumOf, textOf } from './json.js';
import { JsonBody } from './json-body.js';
import { isTimedByLibrary, librarySpanIn } from './library-span.js';
import { Answer, messagesIn, promptOf, reportsToolFailure } from './messages.js';
import { measureModelCall } from './metrics.js';
import { type Call, mayBeRetried, putUnder, type Retries, retryLoopIn } from './retries.js';

/** No API gives more choices than this. */
const MAX_CHOICES = 128;

const TOO_LARGE =
  "a model's request or answer was too large to read, so its content or its tokens are missing; see docs/limits.md";

const TIMED_OUT: Outcome = { ending: 'failed', errorType: 'timeout' };

const defined = (fields: Fields) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => (value ?? null) !== null));

export class ModelCall {
  readonly #request: JsonBody;
  readonly #response: JsonBody;
  /** Only with content on. */
  readonly #answer: Answer | undefined;
  readonly #attributes: Fields;
  readonly #finishReasons = new Map<number, string>();
  /** The request, or else only the answer's count of tokens, shows that this is a model's API. */
  #asksModel: boolean;
  #prompt: Json;
  #usage: Json;
  #error: Json;
  #hash: Hash | undefined = createHash('sha256');
  #digest: string | undefined;
  /** Only for a retry. */
  #call: Call | undefined;

  constructor(
    readonly tracker: Tracker,
    readonly retries: Retries,
    readonly api: Api,
    readonly exchange: Exchange,
    readonly caller: Context,
  ) {
    const { path, host, requestHeaders } = exchange;
    this.#request = new JsonBody(exchange.requestBody, (body) => this.#readRequest(body));
    this.#response = new JsonBody(exchange.responseBody, (event) => this.#readAnswer(event));
    this.#answer = tracker.content.isOn ? new Answer() : undefined;
    this.#attributes = {
      [GEN_AI.operation]: api.operation,
      [GEN_AI.provider]: providerOf(api, host),
      [GEN_AI.requestModel]: api.modelHeader
        ? requestHeaders.get(api.modelHeader)
        : api.path.exec(path)?.groups?.model,
    };
    this.#asksModel = this.#attributes[GEN_AI.requestModel] !== undefined;
  }

  onRequestBytes(bytes: Buffer): void {
    const { requestBody, requestHeaders } = this.exchange;
    this.#request.add(bytes);
    this.#hash?.update(bytes);
    if (requestBody.size === Number(requestHeaders.get('content-length'))) {
      this.#identify();
      // For its content it is held to the end, as bytes, which are counted.
      if (!this.#answer) {
        this.#request.flush();
      }
    }
  }

  onResponseBytes(bytes: Buffer): void {
    if (this.#response.isEventStream) {
      this.#attributes[GEN_AI.isStream] = true;
      this.#attributes[GEN_AI.timeToFirstChunk] ??= this.#elapsedMs() / 1000;
    }
    this.#response.add(bytes);
  }

  /** Undefined if it was no model's call after all: other APIs have such paths too. */
  end(given: Outcome): Outcome | undefined {
    try {
      this.#request.flush();
    } finally {
      this.#response.flush();
    }
    const { exchange } = this;
    const loop = retryLoopIn(this.caller);
    this.#identify();
    const tokens = defined(tokenAttributes(this.api.tokens(this.#usage)));
    const known = { ...this.#call?.attributes, ...defined(this.#attributes) };
    const model = known[GEN_AI.requestModel] ?? known[GEN_AI.responseModel];
    // One that could not connect has sent no body.
    const isVouchedFor = this.#call || (loop && !exchange.requestBody.size);
    const isModelCall = isVouchedFor || (model && (this.#asksModel || TOKENS.input in tokens));
    const lost = [this.#request.isLost, this.#response.isLost];
    // With both lost, we cannot tell what it was.
    if (isModelCall ? lost.includes(true) : !lost.includes(false)) {
      report(TOO_LARGE);
    }
    if (!isModelCall) {
      return undefined;
    }
    const name = model ? `${this.api.operation} ${model}` : this.api.operation;
    const outcome = this.#error && given.ending === 'ok' ? failureIn(this.#error) : given;
    const reasons = [...this.#finishReasons].sort(([a], [b]) => a - b).map(([, one]) => one);
    const attributes = defined({
      ...known,
      ...tokens,
      [GEN_AI.finishReasons]: reasons[0] && reasons,
    });
    this.#releaseBodies();
    const own = librarySpanIn(this.caller);
    const hasSpan = own || loop?.hasSpans;
    if (own?.isRecording()) {
      const missing = Object.entries(attributes).filter(([key]) => !(key in own.attributes));
      own.setAttributes(Object.fromEntries(missing) as Attributes);
    }
    const call = this.#call ?? {
      context: own ? this.caller : exchange.context,
      span: hasSpan ? undefined : exchange.span,
      startedAt: exchange.work.startedAt,
      attributes: known,
    };
    // A span of upstream's instrumentation-http is not ours to keep open.
    const waits =
      mayBeRetried(exchange) && given.ending !== 'interrupted' && !exchange.upstreamSpan;
    const isTimed = isTimedByLibrary(own);
    const record = (last: Outcome) => {
      this.#count(attributes, last, call, isTimed);
      this.#addContent(own ? this.caller : call.context, name, last, reasons[0]);
    };
    if (!waits && !this.#call) {
      record(outcome);
      return hasSpan
        ? outcome
        : { ...outcome, name, attributes: { ...given.attributes, ...attributes } };
    }
    putUnder(call, exchange);
    const end = () => {
      const last = outcome.ending === 'cancelled' && loop?.hasTimedOut ? TIMED_OUT : outcome;
      record(last);
      this.#endSpan(call, { ...last, name, attributes });
    };
    if (waits) {
      const bytes = this.#prompt ? exchange.requestBody.size : 0;
      this.retries.wait(call, exchange, { digest: this.#digest, bytes }, end);
    } else {
      end();
    }
    return outcome;
  }

  /** Finds the call that this attempt repeats, once its body has been sent, or never will be. */
  #identify(): void {
    if (this.#hash) {
      const { requestBody } = this.exchange;
      const isWhole = requestBody.size > 0 && requestBody.size === requestBody.fullSize();
      this.#digest = isWhole ? this.#hash.digest('base64') : undefined;
      this.#hash = undefined;
      this.#call = this.retries.claim(this.exchange, this.#digest);
    }
  }

  /** From the start of the call's first attempt. */
  #elapsedMs(call = this.#call): number {
    const { work } = this.exchange;
    return work.elapsed() + (call ? work.startedAt - call.startedAt : 0);
  }

  /** The span over several attempts ends as the last one did, and when it did. */
  #endSpan(call: Call, outcome: Outcome): void {
    const { span, context: parent } = call;
    const { spanName: name, host, port } = this.exchange;
    if (span) {
      const attributes = { 'server.address': host, 'server.port': port };
      const start = { kind: KINDS.call, name, parent, attributes, span: null };
      const work = new Work(this.tracker, start);
      work.adoptSpan(span, () => span.end(call.startedAt + this.#elapsedMs(call)));
      work.end(outcome);
    }
  }

  /** `http.bodies` would log what `genAi.content` holds back, and could not redact a secret split over events. */
  #releaseBodies(): void {
    const { requestBody, responseBody, status = 0 } = this.exchange;
    if (this.tracker.content.mode !== undefined) {
      requestBody.release();
      if (status < 400) {
        responseBody.release();
      }
    }
  }

  #addContent(context: Context, name: string, { ending }: Outcome, finishReason?: string): void {
    const { content } = this.tracker;
    const hasToolFailed = reportsToolFailure(this.#prompt);
    if (hasToolFailed) {
      content.onFailure(workIn(context));
    }
    const hasFailed = hasToolFailed || (ending !== 'ok' && ending !== 'cancelled');
    // The answer first, since the record's size is spent in this order.
    content.addModelCall(context, name, hasFailed, () => ({
      [GEN_AI.outputMessages]: this.#answer?.messages(finishReason),
      ...promptOf(this.#prompt),
    }));
  }

  /** For its request or job, and in the metrics. Neither depends on whether its span is kept. */
  #count(attributes: Fields, { errorType }: Outcome, call: Call, isTimed: boolean): void {
    const { context, status = 0, host, port } = this.exchange;
    const work = workIn(context);
    const meter = this.tracker.histograms?.meter;
    if (work && !work.isEnded) {
      // A call that was refused or redirected costs nothing. Any other may have, and the sums then say that they are short.
      const isUncounted = !(TOKENS.input in attributes) && status < 300;
      const counts = [
        ['model_calls', 1],
        ['model_calls_without_usage', isUncounted ? 1 : undefined],
        ...Object.values(TOKENS).map((key) => [key, attributes[key]]),
      ] as [string, unknown][];
      const sums = counts.map(([key, count]) => [key, sumOf(work.enrichment?.[key], count)]);
      work.enrichment = { ...work.enrichment, ...defined(Object.fromEntries(sums)) };
    }
    if (meter) {
      const more = { 'server.address': host, 'server.port': port, 'error.type': errorType };
      measureModelCall(
        meter,
        this.#elapsedMs(call),
        { ...attributes, ...more },
        status >= 200 && status < 300,
        isTimed,
      );
    }
  }

  #readRequest(body: Json): void {
    const config = body?.generationConfig ?? body;
    const maxTokens =
      config?.max_completion_tokens ??
      config?.max_output_tokens ??
      config?.max_tokens ??
      config?.maxOutputTokens;
    this.#prompt = this.#answer && body;
    this.#attributes[GEN_AI.requestModel] ??= textOf(body?.model);
    this.#asksModel ||= messagesIn(body) !== undefined;
    this.#note({
      [GEN_AI.maxTokens]: numberOf(maxTokens),
      [GEN_AI.temperature]: numberOf(config?.temperature),
      [GEN_AI.topP]: numberOf(config?.top_p ?? config?.topP),
      [GEN_AI.isStream]: body?.stream ? true : undefined,
    });
  }

  #readAnswer(event: Json): void {
    const { id, model, usage, finishes = [], parts, error } = this.api.read(event);
    // Azure's first chunk has empty ones.
    this.#attributes[GEN_AI.responseId] ??= textOf(id) || undefined;
    this.#attributes[GEN_AI.responseModel] ??= textOf(model) || undefined;
    this.#usage = usage ? ({ ...this.#usage, ...defined(usage) } as Json) : this.#usage;
    this.#error ||= error;
    for (const { index, reason } of finishes) {
      if (reason && typeof reason === 'string' && this.#finishReasons.size < MAX_CHOICES) {
        this.#finishReasons.set(numberOf(index) ?? 0, reason);
      }
    }
    this.#answer?.add(parts);
  }

  #note(fields: Fields): void {
    Object.assign(this.#attributes, defined(fields));
  }
}

const tokenAttributes = (tokens: Tokens): Fields =>
  Object.fromEntries(
    Object.entries(TOKENS).map(([kind, key]) => [key, numberOf(tokens[kind as keyof Tokens])]),
  );

/** A stream has answered 200 long before it fails. */
const failureIn = (error: Json): Outcome => ({
  ending: 'failed',
  error: textOf(error?.message ?? error),
  errorType: textOf(error?.code) ?? textOf(error?.status) ?? textOf(error?.type) ?? '_OTHER',
});
