/**
 * Tells a client's retry from a new call. A call whose attempt has failed waits here, until the same
 * request is sent again, or until it is clear that it will not be.
 */
import { type Context, createContextKey, type Span, trace } from '@opentelemetry/api';
import type { Exchange } from '@org/telemetry-http';
import { activeContext, type Fields } from '@org/telemetry-scope';
import { workIn } from '@org/telemetry-work';
import type { Around, Hooks } from '../hook/integration.js';
import { untilSettled } from '../spans/call.js';

const MAX_WAITING_CALLS = 1_000;
/** Of their prompts, which are held only with content on. */
const MAX_WAITING_BYTES = 16_777_216;
/** On top of any `Retry-After`. Google's client backs off longest, for a minute. */
const RETRY_WINDOW_MS = 65_000;
const MAX_RETRY_AFTER_MS = 300_000;
const RETRIED = [408, 409, 429];

const RETRY_LOOP = createContextKey('@org/telemetry retry loop');

/** A client's loop of attempts, a request or a job. No call waits past its end. */
interface Enclosing {
  isEnded: boolean;
  beforeEnd?: Set<() => void> | undefined;
}

interface RetryLoop extends Enclosing {
  /** The client aborted the last attempt itself. On the wire, that looks like the app's cancelling. */
  hasTimedOut?: boolean;
  /** The library makes spans for its calls, but does not make them the active ones. */
  hasSpans?: boolean;
}

/** What the attempts of one call share. */
export interface Call {
  /** Has `span`. */
  context: Context;
  /** That of its first attempt. None if the library has its own. */
  span: Span | undefined;
  startedAt: number;
  attributes: Fields;
}

interface Waiting {
  call: Call;
  key: string;
  loop: Enclosing | undefined;
  digest: string | undefined;
  nextCount: number;
  bytes: number;
  leave(): void;
  end(): void;
}

/** For where we can see a client's loop. Its attempts then belong to no other call, however alike. */
export function startRetryLoop(): { context: Context; end(): void } {
  const loop: Enclosing = { isEnded: false };
  return {
    context: activeContext().setValue(RETRY_LOOP, loop),
    end() {
      loop.isEnded = true;
      for (const end of loop.beforeEnd ?? []) {
        end();
      }
    },
  };
}

/** `startRetryLoop`, for a method that makes all attempts of one call. */
export function aroundRetryLoop(isTimeout: (error: unknown) => boolean): Around {
  const { context, end } = startRetryLoop();
  function fail(error: unknown): void {
    (retryLoopIn(context) as RetryLoop).hasTimedOut = isTimeout(error);
    end();
  }
  return untilSettled(context, { succeed: end, fail });
}

export const outsideRetryLoop = (context: Context) => context.deleteValue(RETRY_LOOP);

export const retryLoopIn = (context: Context) =>
  context.getValue(RETRY_LOOP) as RetryLoop | undefined;

/** OpenAI's and Anthropic's clients number their attempts. NaN for others. */
const countOf = ({ requestHeaders }: Exchange) =>
  Number(requestHeaders.get('x-stainless-retry-count'));

function keyOf({ context, caller, host, port, path, requestHeaders }: Exchange): string {
  // Within a loop, a library may give each attempt a span of its own.
  const from = retryLoopIn(context) ? '' : caller;
  return [from, host, port, path, requestHeaders.get('content-length')].join(' ');
}

export function mayBeRetried({ status, responseHeaders }: Exchange): boolean {
  return (
    status === undefined ||
    status >= 500 ||
    RETRIED.includes(status) ||
    (status >= 400 && responseHeaders.get('x-should-retry') === 'true')
  );
}

export class Retries {
  readonly #waiting = new Set<Waiting>();

  constructor(readonly hooks: Hooks) {}

  /**
   * The call that `attempt` repeats, which then waits no longer.
   *
   * @param digest Of its body. None if it could not be sent.
   */
  claim(attempt: Exchange, digest: string | undefined): Call | undefined {
    if (this.#waiting.size === 0) {
      return undefined;
    }
    const [key, loop, count] = [keyOf(attempt), retryLoopIn(attempt.context), countOf(attempt)];
    const found = [...this.#waiting].find(
      (one) =>
        one.key === key &&
        one.loop === loop &&
        (Number.isNaN(count) || count === one.nextCount) &&
        (digest && one.digest ? digest === one.digest : loop || count > 0),
    );
    found?.leave();
    return found?.call;
  }

  /** Calls `onEnd` if no retry claims `call`. */
  wait(
    call: Call,
    attempt: Exchange,
    { digest, bytes }: Pick<Waiting, 'digest' | 'bytes'>,
    onEnd: () => void,
  ): void {
    const { tracker, guard } = this.hooks;
    const loop = retryLoopIn(attempt.context);
    const enclosing = [loop, workIn(attempt.context)].filter((one) => one !== undefined);
    const askedMs = Number(attempt.responseHeaders.get('retry-after')) * 1000 || 0;
    const until = performance.now() + RETRY_WINDOW_MS + Math.min(askedMs, MAX_RETRY_AFTER_MS);
    const leave = () => {
      this.#waiting.delete(waiting);
      for (const one of enclosing) {
        one.beforeEnd?.delete(end);
      }
      tracker.remove(open, link);
    };
    const end = () => {
      if (this.#waiting.has(waiting)) {
        leave();
        guard(onEnd);
      }
    };
    const nextCount = countOf(attempt) + 1;
    const waiting = { call, key: keyOf(attempt), loop, digest, nextCount, bytes, leave, end };
    // The tracker's timer holds no process open, and the end of the process interrupts all on its list.
    const open = {
      isCall: true,
      story: undefined,
      interrupt: end,
      noteStall() {},
      checkDeadlines: (time: number) => (time < until ? until : (end() ?? Infinity)),
    };
    const link = tracker.add(open);
    tracker.checkAt(until);
    this.#waiting.add(waiting);
    for (const one of enclosing.filter(({ isEnded }) => !isEnded)) {
      one.beforeEnd = (one.beforeEnd ?? new Set<() => void>()).add(end);
    }
    if (!link || loop?.isEnded) {
      end();
    }
    this.#makeRoom();
  }

  #makeRoom(): void {
    let bytes = [...this.#waiting].reduce((sum, one) => sum + one.bytes, 0);
    for (const oldest of this.#waiting) {
      if (this.#waiting.size <= MAX_WAITING_CALLS && bytes <= MAX_WAITING_BYTES) {
        break;
      }
      bytes -= oldest.bytes;
      oldest.end();
    }
  }
}

/** Makes an attempt's span a child of its call's. Only its body and its answer have shown that it is one. */
export function putUnder(call: Call, { work, spanName, settings }: Exchange): void {
  const { span } = work;
  const parent = call.span?.spanContext();
  if (!span || !parent) {
    return;
  }
  if (span !== call.span && span.spanContext().traceId === parent.traceId) {
    // It keeps its ID, which the server has been sent.
    Object.assign(span, { parentSpanContext: parent });
  } else {
    // The first attempt's has become the call's. Outside any trace, a retry's is dropped, unended.
    work.span = settings.tracker.tracer?.startSpan(spanName, work, call.context);
    work.context = trace.setSpan(call.context, work.span ?? span);
  }
}
