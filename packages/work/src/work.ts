import { type Context, ROOT_CONTEXT, type Span, trace } from '@opentelemetry/api';
import {
  copyScopeFields,
  guarded,
  pipeline,
  RECORD_BUFFER,
  reportFailure,
} from '@org/telemetry-logger';
import type { SafeFields, Walk } from '@org/telemetry-redact';
import {
  type Continuation,
  endHandle,
  enterHandle,
  type Fields,
  isHeavy,
  now,
  Scope,
  type ScopeOwner,
  scopeOf,
  withScope,
} from '@org/telemetry-scope';
import { KINDS, type Kind } from './kinds.js';
import type { Link } from './linked-set.js';
import { type RecordOptions, recordEnd } from './record-end.js';
import { runToEnd } from './run-to-end.js';
import { joinStory, Story } from './story/story.js';
import { type Fault, isCallerFault, outweighs, type Thrown, thrownOf } from './thrown.js';
import type { HeldJob, OpenWork, SpanSubject, Tracker } from './tracker.js';
import { type Ending, type Outcome, withThrown } from './verdict.js';
import { WeakJob } from './weak-job.js';

const MIN_SCOPES_TO_PRUNE = 64;

export interface WorkStart {
  kind: Kind;
  /** The span's name. */
  name: string;
  /** A call runs inside a context. A request or job continues its caller, in a scope of its own. */
  parent: Context | Continuation;
  /** Not redacted yet; or a function that makes the redacted ones, each time that they are needed. */
  attributes: Fields | ((walk: Walk) => SafeFields);
  /** Takes the place of a new span. `null` for none. */
  span?: Span | null | undefined;
  /** When it began, by `performance.now()`. Default: now. */
  since?: number | undefined;
  /** Must call `end()`, because the process is ending. Default: it ends as `interrupted`. */
  onInterrupt?: (() => void) | undefined;
  /** Whether it is meant to stay open, as an event stream is. It is then never slow. */
  staysOpen?: (() => boolean) | undefined;
  /** A name that says more than the span's does at the start, redacted. */
  describe?: (() => string) | undefined;
  /** Of the job that this work stands in for. */
  story?: Story | undefined;
}

/** Whether work with this parent is a request or a job, and not a call. */
export const isContinuation = (parent: WorkStart['parent']): parent is Continuation =>
  'correlationId' in parent;

/** A request, call, job, query or RPC, from its start to its end. */
export class Work implements ScopeOwner, OpenWork, SpanSubject {
  readonly kind: Kind;
  /** False for a request or a job. */
  readonly isCall: boolean;
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
  /** Only for a request or job, and only with `keep`, `replay` or `fold` on. */
  readonly story: Story | undefined;
  /** What it runs in, with its span and its scope. */
  context: Context;
  span: Span | undefined;
  isEnded = false;
  /** What `enrich()` has added for the closing record. */
  enrichment: Fields | undefined;
  /** For the `http` package, which keeps an inbound request's details here. */
  request: unknown;
  /** For calls that are not open any more, but must be recorded before it is. These do not throw. */
  beforeEnd: Set<() => void> | undefined;
  /** What its handler threw, and a framework then caught. */
  thrown: Thrown | undefined;
  /** Attributes that say for how long the event loop was blocked while it was open. */
  stall: { 'event_loop.blocked_ms'?: number; 'event_loop.blocked_by_this'?: true } | undefined;

  readonly #tracker: Tracker;
  readonly #since: number;
  readonly #link: Link<OpenWork> | undefined;
  /** Dropped at the end, since a socket or a timer can keep a context, and so this, forever. */
  #start: WorkStart | undefined;
  #durationMs: number | undefined;
  #endSpan: ((outcome: Outcome) => void) | undefined;
  #alarm: { at: number; ring(): void } | undefined;
  /** Those that have objects of the app's. Weakly, since a long job may open any number. */
  #scopes: Pick<WeakRef<Scope>, 'deref'>[] | undefined;
  #jobLink: Link<HeldJob> | undefined;
  #weak: WeakJob | undefined;
  #delays = 0;
  #delayedEnd: (() => void) | undefined;
  #pruneAt = MIN_SCOPES_TO_PRUNE;

  constructor(tracker: Tracker, start: WorkStart) {
    const { kind, parent } = start;
    const time = performance.now();
    this.#tracker = tracker;
    this.kind = kind;
    this.#start = start;
    this.#since = start.since ?? time;
    this.startedAt = now(time) - (time - this.#since);
    this.isCall = !isContinuation(parent);
    this.#link = kind.record && tracker.add(this);
    this.context = isContinuation(parent)
      ? withScope(parent.context, new Scope(parent.correlationId, this, parent.fields))
      : parent;
    this.story = this.isCall
      ? undefined
      : (start.story ??
        (tracker.storyRules && new Story(tracker.storyRules, tracker.held, start.staysOpen)));
    this.#setSpan(
      start.span === undefined
        ? tracker.tracer?.startSpan(start.name, this, this.context)
        : start.span,
    );
    if (this.story?.decision) {
      // Work that is not on the tracker's list would never be found slow.
      this.#link ? tracker.checkAt(this.story.decision.slowAt) : this.story.decision.keep();
    }
    if (this.#link && !this.isCall) {
      this.#link.slot = tracker.watcher?.onStart(this);
    }
  }

  get [RECORD_BUFFER](): Story | undefined {
    return this.story;
  }

  get name(): string {
    return this.#start?.name ?? '';
  }

  get slot(): number {
    return this.#link?.slot ?? -1;
  }

  describe(): string {
    return this.#start?.describe?.() ?? pipeline.redactor.text(this.name);
  }

  noteStall(blockedMs: number): void {
    const earlier = this.stall?.['event_loop.blocked_ms'] ?? 0;
    this.stall = {
      ...this.stall,
      'event_loop.blocked_ms': Math.round(Math.min(earlier + blockedMs, this.elapsed())),
    };
  }

  noteBlame(): void {
    this.stall = { ...this.stall, 'event_loop.blocked_by_this': true };
  }

  /** Milliseconds since the start. Corrections of the system's clock do not affect it. */
  elapsed(): number {
    return this.#durationMs ?? Math.round((performance.now() - this.#since) * 1000) / 1000;
  }

  /** Fixes the duration, for a caller that has more to do before it calls `end()`. */
  stopClock(): number {
    this.#durationMs = this.elapsed();
    return this.#durationMs;
  }

  /** Runs `callback` as this work, which ends with its result, its promise or its generator. */
  run<Result>(callback: () => Result): Result {
    return runToEnd(this.context, callback, this);
  }

  /** Makes a request or job the active one, until the function that it returns is called. */
  enter(): () => void {
    const scope = scopeOf(this.context) as Scope;
    enterHandle(this.context, scope);
    return () => {
      endHandle(scope, copyScopeFields);
      // A handle refers to the context before it, so a loop of requests or jobs would otherwise build a chain.
      this.context = ROOT_CONTEXT;
    };
  }

  /** Takes a span that somebody else has started. `end` is then called in place of ending it. */
  adoptSpan(span: Span, end: (outcome: Outcome) => void): void {
    this.#endSpan = end;
    this.#setSpan(span);
  }

  /** Calls `ring` once, if the work is still open `afterMs` after its start. */
  setAlarm(afterMs: number, ring: () => void): void {
    this.#alarm = { at: this.#since + afterMs, ring };
    this.#tracker.checkAt(this.#alarm.at);
  }

  succeed(): void {
    this.end({ ending: 'ok' });
  }

  fail(error: unknown): void {
    // A step inside a request may throw its 404. For a job or a call, any throw is a failure.
    const isRefusal = this.kind === KINDS.internal && isCallerFault(error);
    this.end({ ending: isRefusal ? 'refused' : 'failed', error: error ?? String(error) });
  }

  /** Notes an error that a framework is about to catch. */
  noteError(error: unknown, fault?: Fault): void {
    const { thrown } = this;
    if (this.isEnded || error === undefined || error === null || error === thrown?.error) {
      return;
    }
    if (!thrown || outweighs(error, fault, thrown)) {
      this.thrown = thrownOf(error, fault);
    }
  }

  /** Has `end()` wait until the returned function is called, for a handler that runs on after it returns. */
  delayEnd(): () => void {
    this.#delays++;
    return () => {
      if (this.#delays > 0 && --this.#delays === 0) {
        this.#delayedEnd?.();
      }
    };
  }

  /** Only the first call counts. Never throws. */
  end(given: Outcome, options?: RecordOptions): void {
    if (this.#delays > 0 && given.ending !== 'interrupted') {
      this.#delayedEnd ??= () => this.end(given, options);
      return;
    }
    if (this.isEnded || this.#weak?.claimEnd() === false) {
      return;
    }
    // The end of a call or a span is no sign that the event loop is free.
    if (this.#link?.slot !== undefined) {
      this.#tracker.watcher?.beforeEnd();
    }
    if (this.#weak?.blockedMs) {
      this.noteStall(this.#weak.blockedMs);
    }
    this.beforeEnd?.forEach((end) => void end());
    this.isEnded = true;
    const durationMs = this.stopClock();
    const outcome = this.thrown && !given.errorCopy ? withThrown(given, this.thrown) : given;
    try {
      this.#tracker.content.onEnd(this, outcome);
      recordEnd(this, outcome, options, this.#tracker);
    } catch (error) {
      reportFailure('a request, job or call could not be recorded', error);
    }
    try {
      this.story?.end();
      this.#release();
      if (this.#endSpan) {
        this.#endSpan(outcome);
      } else if (this.span?.isRecording()) {
        this.span.end(this.startedAt + durationMs);
      }
    } catch (error) {
      reportFailure('a span could not be ended', error);
    }
    this.#endSpan = undefined;
    this.#tracker.remove(this, this.#link, this.#jobLink);
  }

  interrupt(): void {
    this.#start?.onInterrupt?.();
    this.end({ ending: 'interrupted' });
  }

  checkDeadlines(time: number): number {
    const alarm = this.#alarm;
    const slowAt = this.story?.checkDeadline(time) ?? Infinity;
    if (alarm && alarm.at <= time) {
      this.#alarm = undefined;
      guarded('open work could not be recorded', alarm.ring);
    }
    return Math.min(slowAt, this.#alarm?.at ?? Infinity);
  }

  /** For a job, which the app may give up on. A request or a call ends with its connection. */
  allowCollection(bytes: number): void {
    if (this.#link) {
      this.#jobLink = this.#tracker.addJob(this, this.#since, bytes);
    }
  }

  /** Has the tracker hold a `WeakJob` in its place. */
  weaken(keepsReference: boolean): void {
    const { correlationId = '' } = scopeOf(this.context) ?? {};
    const all = Object.entries(scopeOf(this.context)?.fields() ?? {});
    const fields = Object.fromEntries(all.filter(([, value]) => !isHeavy(value)));
    const start = {
      ...(this.#start as WorkStart),
      parent: { context: ROOT_CONTEXT, correlationId, fields },
      span: this.span ?? null,
      story: this.story,
      since: this.#since,
    };
    const end = endStandIn.bind(undefined, this.#tracker, this.#link, start);
    this.#weak = new WeakJob(this, keepsReference, this.story, this.#since, end);
    (this.#link as Link<OpenWork>).item = this.#weak;
  }

  redactAttributes(walk: Walk): SafeFields {
    const attributes = this.#start?.attributes ?? {};
    return typeof attributes === 'function' ? attributes(walk) : walk.fields(attributes);
  }

  releaseAtEnd(scope: Scope): void {
    if (!this.context) {
      // Its own, from the constructor. A `WeakRef` would keep a dropped job until the event loop turns.
      this.#scopes = [{ deref: () => scope }];
    } else if (this.#start) {
      this.#scopes ??= [];
      if (this.#scopes.push(new WeakRef(scope)) >= this.#pruneAt) {
        this.#scopes = this.#scopes.filter((one) => one.deref());
        this.#pruneAt = Math.max(MIN_SCOPES_TO_PRUNE, this.#scopes.length * 2);
      }
    }
  }

  #setSpan(span: Span | null | undefined): void {
    if (span) {
      this.span = span;
      this.context = trace.setSpan(this.context, span);
    }
    if (this.story?.decision) {
      this.story.decision.setRoot(this.context);
      if (span?.isRecording()) {
        joinStory(span, this.context);
      }
    }
  }

  #release(): void {
    const scopes = this.#scopes;
    this.#start = undefined;
    this.#alarm = undefined;
    this.#scopes = undefined;
    this.enrichment = undefined;
    this.thrown = undefined;
    this.#delayedEnd = undefined;
    // Inner scopes first, while the outer ones still have the originals.
    for (const scope of scopes?.reverse() ?? []) {
      scope.deref()?.releaseFields(copyScopeFields);
    }
  }
}

/** Not a closure in `weaken`, which could keep the job alive. */
function endStandIn(
  tracker: Tracker,
  link: Link<OpenWork> | undefined,
  start: WorkStart,
  job: WeakJob,
  ending: Ending,
): void {
  tracker.remove(job, link);
  new Work(tracker, start).end({ ending });
}

/** The request or job that `context` belongs to. */
export const workIn = (context: Context): Work | undefined =>
  scopeOf(context)?.owner as Work | undefined;
