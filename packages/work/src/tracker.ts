import { EventEmitter } from 'node:events';
import type { Context, Span } from '@opentelemetry/api';
import { guarded } from '@org/telemetry-logger';
import type { SafeFields, Walk } from '@org/telemetry-redact';
import { activity, runWithoutScope } from '@org/telemetry-scope';
import type { Histograms } from './histograms.js';
import type { Kind } from './kinds.js';
import { type Link, LinkedSet } from './linked-set.js';
import { HeldTotal } from './story/held-items.js';
import type { StoryRules } from './story/rules.js';
import type { Story } from './story/story.js';

/** Bounds the list when an app never ends its job handles. */
const MAX_OPEN = 100_000;
const MIN_TIMER_MS = 25;
const MAX_TIMER_MS = 60_000;

/** What a tracer is told of the work whose span it starts. */
export interface SpanSubject {
  readonly kind: Kind;
  readonly startedAt: number;
  /** Costly, and needed at the start only by a team's own sampler or processors. */
  redactAttributes(walk: Walk): SafeFields;
}

export interface WorkTracer {
  startSpan(name: string, subject: SpanSubject, parent: Context): Span;
}

export interface OpenWork {
  readonly isCall: boolean;
  readonly story: Story | undefined;
  /** Acts on its deadlines that have passed, and returns the next. Both by `performance.now()`. */
  checkDeadlines(time: number): number;
  interrupt(): void;
}

/**
 * What all work of a thread shares: where it is recorded, and the list of what is open. It emits
 * `start` for each request or job, and `idle` when one has ended and nothing else is open.
 */
export class Tracker extends EventEmitter<{ start: []; idle: [] }> {
  /** None before the start, and when another SDK makes the spans. */
  tracer: WorkTracer | undefined;
  /** None unless metrics are on. */
  histograms: Histograms | undefined;
  /** For work that starts from now on. */
  storyRules: StoryRules | undefined;
  readonly held = new HeldTotal();
  readonly #open = new LinkedSet<OpenWork>();
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;

  /** Undefined if the list is full. */
  add(work: OpenWork): Link<OpenWork> | undefined {
    activity.publish(false);
    if (!work.isCall) {
      this.#announce('start');
    }
    return this.#open.size < MAX_OPEN ? this.#open.add(work) : undefined;
  }

  remove(work: OpenWork, link: Link<OpenWork> | undefined): void {
    this.#open.remove(link);
    if (!work.isCall && this.#open.size === 0) {
      this.#announce('idle');
    }
  }

  /** Requests and jobs, without the calls that they make. */
  countOpen(): number {
    return this.#open.newestFirst().filter(({ isCall }) => !isCall).length;
  }

  /** For when their ends may never be seen. */
  keepOpenStories(): void {
    for (const { story } of this.#open.newestFirst().reverse()) {
      story?.decision?.keep();
    }
  }

  /** The newest first, so that a call ends before the request that made it. */
  interruptAll(): void {
    this.keepOpenStories();
    for (const work of this.#open.newestFirst()) {
      work.interrupt();
    }
  }

  /** Has the deadlines of all open work checked at `time`, or sooner. One timer serves them all. */
  checkAt(time: number): void {
    if (time < this.#timerAt) {
      const delayMs = Math.min(Math.max(time - performance.now(), MIN_TIMER_MS), MAX_TIMER_MS);
      this.#timerAt = time;
      clearTimeout(this.#timer);
      // Outside the caller's context, which the timer would keep alive.
      this.#timer = runWithoutScope(() =>
        setTimeout(() => this.#check(), Math.ceil(delayMs)).unref(),
      );
    }
  }

  #announce(event: 'start' | 'idle'): void {
    guarded('a step between requests or jobs failed', () => this.emit(event));
  }

  #check(): void {
    const time = performance.now();
    let next = Infinity;
    this.#timerAt = Infinity;
    for (const work of this.#open.newestFirst().reverse()) {
      next = Math.min(next, work.checkDeadlines(time));
    }
    this.checkAt(next);
  }
}
