/**
 * Tail sampling for one request or job. Its spans and records wait until the decision. An error, a
 * slow run or a full buffer keeps them at once, and later ones are then sent as they come. With none
 * of those, the trace ID decides at the end.
 */
import { type Context, type Span, SpanStatusCode, trace } from '@opentelemetry/api';
import {
  type Draft,
  guarded,
  isCollector,
  LEVELS,
  type LogRecord,
  type Output,
  writeTo,
} from '@org/telemetry-logger';
import { addFields } from '@org/telemetry-redact';
import { spanContextOf } from '@org/telemetry-scope';
import { detachAndMeasure, detachRecord, type HeldItems } from './held-items.js';
import type { KeepRules } from './rules.js';
import {
  ALWAYS,
  higherOf,
  type SamplingState,
  samplingStateOf,
  shortForm,
  traceStateWith,
} from './threshold.js';

/** A span or a record that waits for the decision. */
export interface Waiting {
  send(threshold: string): void;
  /** It would have gone to the collector, so it is counted if it is left out. */
  isCounted: boolean;
  record?: LogRecord;
  outputs?: Output[];
}

/** The parts of a redacted span that the decision touches. */
interface SampledSpan {
  traceId: string;
  traceState: string | undefined;
  scope: object;
}

export const isWaiting = (item: Draft | Waiting): item is Waiting => 'send' in item;

export class KeepDecision {
  /** When the work counts as slow, as a time of `performance.now()`. */
  readonly slowAt: number;
  isPending = true;
  /** One of its records or spans is an error. */
  hasFailed = false;
  /** Its work has ended, so the decision comes before the current call returns. */
  isImminent = false;
  #sampling!: SamplingState;
  #rootSpan: (Span & { status?: { code: SpanStatusCode } }) | undefined;
  /** What its items are exported with. None while it is pending, or if it is left out. */
  #threshold: string | undefined;

  /** @param held Shared with the records that are held for replay, and so are its bounds. */
  constructor(
    readonly rules: KeepRules,
    readonly held: HeldItems<Draft | Waiting>,
    readonly staysOpen: () => boolean,
  ) {
    this.slowAt = performance.now() + rules.slowMs;
    if (rules.threshold === ALWAYS) {
      this.keep();
    }
  }

  get isLeftOut(): boolean {
    return !this.isPending && this.#threshold === undefined;
  }

  /** @param time By `performance.now()`. */
  isSlowAt(time: number): boolean {
    return time >= this.slowAt && !this.staysOpen();
  }

  /** @param context Has the span of the request or job itself. */
  setRoot(context: Context): void {
    const span = spanContextOf(context);
    this.#sampling = samplingStateOf(span?.traceId, span?.traceState?.get('ot'));
    this.#rootSpan = trace.getSpan(context);
  }

  /** Does nothing once the decision is made. */
  keep(): void {
    this.#decide(ALWAYS);
  }

  /** Makes the decision at the work's end. Returns whether its held records are exported too. */
  decideAtEnd(): boolean {
    const { threshold, replaysSlow } = this.rules;
    const isSlow = this.isSlowAt(performance.now());
    const isInSample = threshold !== undefined && threshold <= this.#sampling.randomness;
    this.hasFailed ||= this.#rootSpan?.status?.code === SpanStatusCode.ERROR;
    this.#rootSpan = undefined;
    this.#decide(this.hasFailed || isSlow ? ALWAYS : isInSample ? threshold : undefined);
    return this.hasFailed || (isSlow && replaysSlow);
  }

  addRecord(output: Output, record: LogRecord): void {
    const threshold = this.#thresholdFor(LEVELS[record.level] >= LEVELS.error);
    const isCounted = isCollector(output);
    const newest = this.held.newest as Waiting | undefined;
    if (threshold !== undefined) {
      writeTo(output, this.#weighted(record, threshold));
    } else if (!this.isPending) {
      this.countLeftOut(Number(isCounted));
    } else if (newest?.outputs && newest.record === record) {
      newest.outputs.push(output);
      newest.isCounted ||= isCounted;
    } else {
      const outputs = [output];
      const send = (decided: string) => {
        const weighted = this.#weighted(record, decided);
        for (const one of outputs) {
          writeTo(one, weighted);
        }
      };
      this.#hold({ send, isCounted, record, outputs }, this.isImminent ? 0 : detachRecord(record));
    }
  }

  /** @param redact Not called for a span that is left out. */
  addSpan<Safe extends SampledSpan>(
    isError: boolean,
    redact: () => Safe,
    send: (span: Safe) => void,
  ): void {
    const threshold = this.#thresholdFor(isError);
    const isCounted = this.rules.exportsSpans;
    if (threshold !== undefined) {
      sendSpan(send, redact(), threshold);
    } else if (!this.isPending) {
      this.countLeftOut(Number(isCounted));
    } else {
      const span = redact();
      // The original is the tracer's, and not ours to change.
      span.scope = { ...span.scope };
      this.#hold(
        { send: (decided) => sendSpan(send, span, decided), isCounted },
        detachAndMeasure(span),
      );
    }
  }

  countLeftOut(items: number): void {
    if (items > 0) {
      Atomics.add(this.rules.leftOut, 0, BigInt(items));
    }
  }

  /** The threshold with which an item is sent now. None if it must wait, or is left out. */
  #thresholdFor(isError: boolean): string | undefined {
    this.hasFailed ||= isError;
    // The tracker's timer cannot run during synchronous work.
    if (this.isPending && (isError || this.isSlowAt(performance.now()))) {
      this.keep();
    }
    return isError ? ALWAYS : this.#threshold;
  }

  #hold(item: Waiting, bytes: number): void {
    if (!this.held.add(item, bytes)) {
      this.keep();
      item.send(ALWAYS);
    }
  }

  #decide(threshold: string | undefined): void {
    if (!this.isPending) {
      return;
    }
    this.isPending = false;
    this.#threshold = threshold;
    const waiting = this.held.take(isWaiting);
    if (threshold === undefined) {
      this.countLeftOut(waiting.filter(({ isCounted }) => isCounted).length);
      return;
    }
    for (const item of waiting) {
      item.send(threshold);
    }
  }

  /** A record has no trace state. The Collector's sampler reads these attributes instead. */
  #weighted(record: LogRecord, threshold: string): LogRecord {
    const { earlier, isExplicit, randomness } = this.#sampling;
    const fields = addFields({}, record.fields);
    fields['sampling.threshold'] = shortForm(higherOf(threshold, earlier));
    if (isExplicit) {
      fields['sampling.randomness'] = randomness;
    }
    return { ...record, fields };
  }
}

function sendSpan<Safe extends SampledSpan>(
  send: (span: Safe) => void,
  span: Safe,
  threshold: string,
): void {
  guarded('a span could not be exported', () => {
    span.traceState = traceStateWith(span.traceState, span.traceId, threshold);
    send(span);
  });
}
