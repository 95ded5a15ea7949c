import { EventEmitter } from 'node:events';
import type { Context, Span } from '@opentelemetry/api';
import { guarded, type Output, withinHeapShare } from '@org/telemetry-logger';
import type { SafeFields, Walk } from '@org/telemetry-redact';
import { activity, runWithoutScope } from '@org/telemetry-scope';
import { GenAiContent } from './gen-ai/content.js';
import type { Histograms } from './histograms.js';
import type { Kind } from './kinds.js';
import { type Link, LinkedSet } from './linked-set.js';
import { HeldTotal } from './story/held-items.js';
import type { StoryRules } from './story/rules.js';
import type { Story } from './story/story.js';

/** Bounds the list when an app never ends its job handles. */
const MAX_OPEN = 100_000;
/** Jobs past this number, size or age are held weakly: the app may have given up on them. */
const MAX_HELD_JOBS = 128;
const MAX_HELD_JOB_BYTES = 33_554_432;
const MAX_HELD_JOB_MS = 60_000;
const MIN_TIMER_MS = 25;
const MAX_TIMER_MS = 60_000;

/** Tells integrations of each span that starts, whoever makes it. */
export const SPAN_START_CHANNEL = '@org/telemetry:span:start';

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
  noteStall(blockedMs: number): void;
}

/** A request or job, as the watcher of the event loop sees it. */
export interface WatchedWork {
  readonly kind: Kind;
  readonly name: string;
  readonly startedAt: number;
  readonly context: Context;
  /** Its name as far as that is known by now, redacted. */
  describe(): string;
}

export interface Watcher {
  /** Returns the slot in which it has listed the work, or -1. */
  onStart(work: WatchedWork): number;
  /** Its last chance to tell open work of a stall. */
  beforeEnd(): void;
  onEnd(slot: number): void;
}

export interface HeldJob {
  job: { weaken(keepsReference: boolean): void };
  /** By `performance.now()`. */
  until: number;
  /** Of its long texts and buffers. */
  bytes: number;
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
  readonly content = new GenAiContent(this.held);
  readonly #open = new LinkedSet<OpenWork>();
  readonly #heldJobs = new LinkedSet<HeldJob>();
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;
  #watcher: Watcher | undefined;

  get watcher(): Watcher | undefined {
    return this.#watcher;
  }

  set watcher(watcher) {
    this.#watcher = watcher;
    for (const link of this.#open.links()) {
      link.slot = undefined;
    }
  }

  /** Undefined if the list is full. */
  add(work: OpenWork): Link<OpenWork> | undefined {
    activity.publish(false);
    if (!work.isCall) {
      this.#announce('start');
    }
    return this.#open.size < MAX_OPEN ? this.#open.add(work) : undefined;
  }

  /** For a job that is on the list. Undefined if it is held weakly from the start. */
  addJob(job: HeldJob['job'], since: number, bytes: number): Link<HeldJob> | undefined {
    const held = this.#heldJobs;
    const isTooLarge =
      bytes > 0 &&
      held.newestFirst().reduce((sum, one) => sum + one.bytes, bytes) >
        withinHeapShare(MAX_HELD_JOB_BYTES);
    if (held.size >= MAX_HELD_JOBS || isTooLarge) {
      job.weaken(false);
      return undefined;
    }
    const until = since + MAX_HELD_JOB_MS;
    this.checkAt(until);
    return held.add({ job, until, bytes });
  }

  remove(work: OpenWork, link: Link<OpenWork> | undefined, jobLink?: Link<HeldJob>): void {
    this.#heldJobs.remove(jobLink);
    this.#open.remove(link);
    if (link?.slot !== undefined) {
      this.#watcher?.onEnd(link.slot);
      link.slot = undefined;
    }
    if (!work.isCall && this.#open.size === 0) {
      this.#announce('idle');
    }
  }

  /** Requests and jobs, without the calls that they make. */
  openWork(): OpenWork[] {
    return this.#open.newestFirst().filter(({ isCall }) => !isCall);
  }

  /** For when their ends may never be seen; or only those that hold records for `closing` outputs. */
  keepOpenStories(closing?: readonly Output[]): void {
    for (const { story } of this.#open.newestFirst().reverse()) {
      const decision = story?.decision;
      if (decision && (!closing || closing.some(decision.rules.appliesTo))) {
        decision.keep();
      }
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
    if (this.listenerCount(event) > 0) {
      guarded('a step between requests or jobs failed', this.emit.bind(this, event));
    }
  }

  #check(): void {
    const time = performance.now();
    let next = Infinity;
    this.#timerAt = Infinity;
    for (const work of this.#open.newestFirst().reverse()) {
      next = Math.min(next, work.checkDeadlines(time));
    }
    for (let held = this.#heldJobs.oldest; held; held = this.#heldJobs.oldest) {
      if (held.item.until > time) {
        next = Math.min(next, held.item.until);
        break;
      }
      this.#heldJobs.remove(held);
      held.item.job.weaken(true);
    }
    this.checkAt(next);
  }
}
