import type { Signal } from '../frames.js';
import type { FromCourier } from '../protocol.js';
import {
  ANSWERING,
  COLLECTOR,
  FAILING,
  NEVER_THERE,
  REPORTED,
  type SharedState,
} from '../shared-state.js';
import type { Answer } from '../transports/transport.js';

/** A collector that has answered before may fail this many times in a row unremarked. */
const QUIET_FAILURES = 3;
/** The shortest time between two records about drops. */
const DROP_RECORD_INTERVAL_MS = 10_000;
/** The same for the running count on stderr, while no record can get through. */
const DROP_NOTICE_INTERVAL_MS = 60_000;
/** A refusal needs a person to act, so it is told again. */
const REFUSAL_INTERVAL_MS = 600_000;
const MAX_TOPICS = 100;

interface Cause {
  reason: string;
  topic: string;
}

/** Decides what the user is told about delivery: each problem once, each loss, and no flood. */
export class Reporter {
  readonly #toldAt = new Map<string, number>();
  #recordedAt = -Infinity;
  #counted = { dropped: 0, at: performance.now() };

  constructor(
    readonly state: SharedState,
    readonly hasSpool: boolean,
    readonly post: (message: FromCourier) => void,
  ) {}

  once(message: string, topic = message, againAfterMs = Infinity): void {
    const toldAt = this.#toldAt.get(topic);
    if (
      toldAt === undefined
        ? this.#toldAt.size < MAX_TOPICS
        : performance.now() - toldAt > againAfterMs
    ) {
      this.#toldAt.set(topic, performance.now());
      this.post({ notice: message });
    }
  }

  failing(origin: string, reason: string, isAbsent: boolean, failures: number): void {
    const wasThere = this.state.get(COLLECTOR) > NEVER_THERE;
    this.state.set(COLLECTOR, isAbsent && !wasThere ? NEVER_THERE : FAILING);
    if (isAbsent) {
      const advice = this.hasSpool
        ? 'traces and logs wait in the spool'
        : 'start one, or point OTEL_EXPORTER_OTLP_ENDPOINT at one, to export traces and logs';
      this.once(`no collector at ${origin} (${reason}); ${advice}`, origin);
    } else if (failures > QUIET_FAILURES) {
      this.once(`the collector at ${origin} is failing (${reason}); retrying`, origin);
    }
  }

  refused(origin: string, signal: Signal, { reason, topic }: Cause, dropped: number): void {
    this.state.set(COLLECTOR, FAILING);
    const fate = dropped > 0 ? `${dropped} items are dropped, and the rest wait` : 'they wait';
    this.once(
      `the collector at ${origin} refuses our ${signal}; ${fate} until it accepts: ${reason}`,
      `${origin} ${topic}`,
      REFUSAL_INTERVAL_MS,
    );
  }

  rejected(origin: string, { reason, topic }: Cause, dropped: number): void {
    this.state.set(COLLECTOR, ANSWERING);
    this.once(
      `the collector at ${origin} rejects a batch of ${dropped} items, which is dropped: ${reason}`,
      `${origin} ${topic}`,
    );
  }

  delivered(origin: string, rejected: number, reason: string): void {
    this.state.set(COLLECTOR, ANSWERING);
    if (rejected > 0 || reason !== '') {
      this.once(
        `the collector at ${origin} rejected ${rejected} items of a batch: ${reason}`,
        `${origin} partial`,
      );
    }
  }

  metricsAnswered(origin: string, answer: Answer, failures: number): void {
    const topic = `${origin} metrics`;
    if (answer.kind === 'retry') {
      // Where records and spans go to the same place, their notice has said it.
      if ((answer.isAbsent || failures > QUIET_FAILURES) && !this.#toldAt.has(origin)) {
        this.once(`metrics do not reach ${origin} (${answer.reason}); retrying`, topic);
      }
    } else if (answer.kind !== 'accepted' || answer.rejected > 0) {
      const reason = answer.kind === 'too-large' ? 'they are too large' : answer.reason;
      this.once(
        `the collector at ${origin} refuses metrics, which are dropped: ${reason}`,
        `${topic} refused`,
        REFUSAL_INTERVAL_MS,
      );
    }
  }

  /** Has the drops put into a record, now that one can get through. */
  recovered(): void {
    const dropped = this.#unrecordedDrops();
    if (dropped > 0 && performance.now() - this.#recordedAt > DROP_RECORD_INTERVAL_MS) {
      this.post({ dropped });
      this.state.add(REPORTED, dropped);
      this.#recordedAt = performance.now();
    }
  }

  /** Gives the count of a loss that goes on. The process may be killed before it can at its exit. */
  countDrops(): void {
    const { dropped } = this.state.stats();
    const isNews = dropped > this.#counted.dropped && this.#unrecordedDrops() > 0;
    const isDue = performance.now() - this.#counted.at >= DROP_NOTICE_INTERVAL_MS;
    if (isNews && isDue && this.state.get(COLLECTOR) !== NEVER_THERE) {
      this.#counted = { dropped, at: performance.now() };
      this.post({ notice: `${dropped} records and spans have been dropped so far` });
    }
  }

  #unrecordedDrops(): number {
    return (this.state.stats().dropped - this.state.get(REPORTED)) | 0;
  }
}
