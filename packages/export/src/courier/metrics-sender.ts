import { Backoff } from '../backoff.js';
import type { ExportHeaders } from '../headers/export-headers.js';
import type { MetricsRequest, OtlpProtocol } from '../protocol.js';
import type { Answer, Transport } from '../transports/transport.js';
import type { Reporter } from './reporter.js';

export const MAX_METRICS_REQUESTS = 16;
const MAX_BYTES = 8_388_608;

interface MetricsSenderParts {
  connect(protocol: OtlpProtocol): Transport;
  headersFor(origin: string): Promise<ExportHeaders>;
  reporter: Reporter;
  onAnswer(): void;
}

/** Delivers metrics. Each collection comes as a whole request, and is not split, counted or spooled. */
export class MetricsSender {
  readonly #waiting: MetricsRequest[] = [];
  #transports: Partial<Record<OtlpProtocol, Transport>> = {};
  #backoff = new Backoff();
  #sendingSince: number | undefined;
  #addedAt = 0;

  constructor(readonly parts: MetricsSenderParts) {}

  add(request: MetricsRequest): void {
    const waiting = this.#waiting;
    const bytes = () => waiting.reduce((sum, { metrics }) => sum + metrics.length, 0);
    waiting.push(request);
    this.#addedAt = performance.now();
    while (waiting.length > 1 && (waiting.length > MAX_METRICS_REQUESTS || bytes() > MAX_BYTES)) {
      waiting.shift();
      this.parts.reporter.once('metrics cannot be delivered in time, so the oldest are dropped');
    }
  }

  /** For when the variables have changed. */
  reconnect(): void {
    this.#transports = {};
    this.#backoff = new Backoff();
  }

  /** A flush waits for one attempt, and for `limitMs` at most: records need the rest of its time. */
  holdsFlush(askedAt: number, limitMs: number): boolean {
    const isTrying = this.#sendingSince !== undefined || this.#backoff.waitMs(askedAt) <= 0;
    // Neither a request that hangs nor the collection behind it is waited for twice.
    const since = Math.min(askedAt, Math.max(this.#sendingSince ?? askedAt, this.#addedAt));
    if (this.#waiting.length === 0 || !isTrying) {
      return false;
    }
    const isInTime = performance.now() - since < limitMs;
    if (!isInTime) {
      this.parts.reporter.once(
        'the endpoint for metrics is too slow for a flush or an exit to wait, so the last ones may be lost',
      );
    }
    return isInTime;
  }

  /** Starts what is due. Returns the milliseconds until its next retry. */
  sendDue(flushAskedAt: number | undefined): number {
    const [request] = this.#waiting;
    const waitMs = this.#backoff.waitMs(flushAskedAt);
    if (request && this.#sendingSince === undefined && waitMs <= 0) {
      void this.#send(request);
    }
    return waitMs > 0 ? waitMs : Infinity;
  }

  async #send(request: MetricsRequest): Promise<void> {
    const { connect, headersFor, reporter, onAnswer } = this.parts;
    const { metrics, protocol } = request;
    this.#sendingSince = performance.now();
    this.#backoff.attempt();
    let origin = 'the endpoint for metrics';
    let answer: Answer;
    try {
      this.#transports[protocol] ??= connect(protocol);
      const transport = this.#transports[protocol];
      origin = transport.origin;
      answer = await transport.send(Buffer.from(metrics), await headersFor(origin));
    } catch (error) {
      answer = { kind: 'retry', reason: (error as Error).message, isAbsent: false };
    }
    if (answer.kind === 'retry') {
      this.#backoff.fail(answer.afterMs);
    } else {
      this.#backoff.failures = 0;
      if (this.#waiting[0] === request) {
        this.#waiting.shift();
      }
    }
    reporter.metricsAnswered(origin, answer, this.#backoff.failures);
    this.#sendingSince = undefined;
    onAnswer();
  }
}
