import type { FromThread } from '../protocol.js';
import { HAS_WARNED, type SharedState } from '../shared-state.js';

/** A collector that has answered before may fail this many times in a row unremarked. */
const QUIET_FAILURES = 3;
/** The shortest time between two records about drops. */
const DROP_REPORT_INTERVAL_MS = 10_000;
const MAX_TOPICS = 100;

/** Decides what the user is told about delivery: each problem once, and no flood. */
export class Reporter {
  readonly #told = new Set<string>();
  #reportedDrops = 0;
  #reportedAt = -Infinity;

  constructor(
    readonly state: SharedState,
    readonly hasSpool: boolean,
    readonly post: (message: FromThread) => void,
  ) {}

  once(message: string, topic = message): void {
    if (!this.#told.has(topic) && this.#told.size < MAX_TOPICS) {
      this.#told.add(topic);
      this.post({ notice: message });
    }
  }

  failing(origin: string, reason: string, isAbsent: boolean, failures: number): void {
    if (isAbsent) {
      const advice = this.hasSpool
        ? 'traces and logs wait in the spool'
        : 'start one, or point OTEL_EXPORTER_OTLP_ENDPOINT at one, to export traces and logs';
      this.#warn(`no collector at ${origin} (${reason}); ${advice}`, origin);
    } else if (failures > QUIET_FAILURES) {
      this.#warn(`the collector at ${origin} is failing (${reason}); retrying`, origin);
    }
  }

  rejected(origin: string, reason: string, topic: string): void {
    this.#warn(
      `the collector at ${origin} rejects what we send, which is dropped: ${reason}`,
      `${origin} ${topic}`,
    );
  }

  delivered(origin: string, rejected: number, reason: string): void {
    if (rejected > 0 || reason !== '') {
      this.once(
        `the collector at ${origin} rejected ${rejected} items of a batch: ${reason}`,
        `${origin} partial`,
      );
    }
    const { dropped } = this.state.stats();
    // Not after a partial success: the report could be rejected in turn, and so on.
    if (
      rejected === 0 &&
      dropped > this.#reportedDrops &&
      performance.now() - this.#reportedAt > DROP_REPORT_INTERVAL_MS
    ) {
      this.post({ dropped: dropped - this.#reportedDrops });
      this.#reportedDrops = dropped;
      this.#reportedAt = performance.now();
    }
  }

  #warn(message: string, topic: string): void {
    this.state.set(HAS_WARNED, 1);
    this.once(message, topic);
  }
}
