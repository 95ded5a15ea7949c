/**
 * A story is the records and spans of one request or job. This class holds them back for `replay`,
 * `fold` and `keep`, under the settings that were in force when the work began.
 */
import type { Context } from '@opentelemetry/api';
import {
  bufferIn,
  bufferOf,
  type Category,
  type Draft,
  deliver,
  guarded,
  isActive,
  isCollector,
  LEVELS,
  type LogRecord,
  OFF,
  type Output,
  pipeline,
  RECORD_BUFFER,
  type RecordBuffer,
  writeDraft,
  writeTo,
} from '@org/telemetry-logger';
import type { Scope } from '@org/telemetry-scope';
import { detachRecord, HeldItems, type HeldTotal } from './held-items.js';
import { isWaiting, KeepDecision, type Waiting } from './keep-decision.js';
import type { StoryRules } from './rules.js';

const isDraft = (item: Draft | Waiting): item is Draft => !isWaiting(item);

export class Story implements RecordBuffer {
  /** Only with `keep` on. It outlasts the work, for records and spans that come late. */
  readonly decision: KeepDecision | undefined;
  readonly #rules: StoryRules;
  readonly #held: HeldItems<Draft | Waiting>;
  #folded: HeldItems<Draft> | undefined;
  /** Records for replay that had to make room for newer ones. */
  #lost = 0;
  /** Something has gone wrong already, so records are no longer held. */
  #isReplaying = false;
  #isOpen = true;

  /** @param staysOpen Whether its work is meant to stay open, and so is never slow. */
  constructor(
    rules: StoryRules,
    total: HeldTotal,
    readonly staysOpen = () => false,
  ) {
    this.#rules = rules;
    this.#held = new HeldItems(total);
    this.decision = rules.keep && new KeepDecision(rules.keep, this.#held, staysOpen);
  }

  holds(level: number): boolean {
    return this.#isOpen && level >= (this.#rules.replay?.level ?? OFF);
  }

  /** Holds a record for replay. The newest say most about a failure, so the oldest make room. */
  hold(draft: Draft): void {
    const held = this.#held;
    const bytes = detachRecord(draft.record);
    held.releaseWhenCollected();
    while (!held.add(draft, bytes)) {
      // That sends all that waits for the decision, and leaves only records for replay.
      if (this.decision?.isPending) {
        this.decision.keep();
        continue;
      }
      const oldest = HeldItems.couldFit(bytes) ? (held.takeOldest() as Draft) : undefined;
      this.#lost++;
      this.#exportHeld(oldest ?? draft);
      if (!oldest) {
        break;
      }
    }
    if (this.#isReplaying) {
      this.noteError();
    }
  }

  /** Keeps the story, replays the held records, and lets later low-level ones through. */
  noteError(): void {
    this.decision?.keep();
    if (this.#rules.replay && this.#isOpen) {
      this.#isReplaying = true;
      for (const draft of this.#held.take(isDraft)) {
        const replayed = asReplayed(draft, this.#lost);
        this.#lost = 0;
        deliver(replayed);
      }
    }
  }

  /** Keeps the story if it is slow by `time`. Returns when to look again, by `performance.now()`. */
  checkDeadline(time: number): number {
    const { decision } = this;
    if (decision?.isSlowAt(time)) {
      decision.keep();
    }
    return decision?.isPending && decision.slowAt > time ? decision.slowAt : Infinity;
  }

  replayIfSlow(durationMs: number): void {
    if (this.#isSlow(durationMs)) {
      this.noteError();
    }
  }

  fold(draft: Draft): boolean {
    if (!this.#rules.fold || !this.#isOpen || draft.isForeign || draft.isUrgent) {
      return false;
    }
    this.#folded ??= new HeldItems(this.#held.total);
    this.#folded.releaseWhenCollected();
    return this.#folded.add(draft, detachRecord(draft.record));
  }

  write(output: Output, record: LogRecord): void {
    if (this.decision?.rules.appliesTo(output)) {
      this.decision.addRecord(output, record);
    } else {
      writeTo(output, record);
    }
  }

  /**
   * For work that has gone well: makes the decision now, if only outputs under `keep` would get its
   * closing record. True if the story is left out, so that the record need not be made at all.
   *
   * @param level That of the closing record. Undefined if there is to be none.
   */
  endIfUnwanted(
    category: Category,
    level: number | undefined,
    scope: Scope | undefined,
    durationMs: number,
  ): boolean {
    const { decision } = this;
    if (!decision || this.#folded || this.#isSlow(durationMs)) {
      return false;
    }
    if (level !== undefined && !isOnlyUnder(decision, category, level)) {
      return false;
    }
    this.end();
    if (
      decision.isLeftOut &&
      level !== undefined &&
      category.followers.some(isCollector) &&
      isActive(category, level, scope)
    ) {
      decision.countLeftOut(1);
    }
    return decision.isLeftOut;
  }

  /** Before the closing record. Returns the records that are to be folded into it. */
  close(isFailure: boolean, durationMs: number): Draft[] {
    // While it is still open, so that the replayed records are folded too.
    if (isFailure || this.#isSlow(durationMs)) {
      this.noteError();
    }
    this.#isOpen = false;
    if (this.decision) {
      this.decision.isImminent = true;
    }
    return this.#folded?.takeAll() ?? [];
  }

  /** After the closing record. Only the work's own span is still to come. */
  end(): void {
    this.#isOpen = false;
    const exportsHeld = this.decision?.decideAtEnd();
    const unreplayed = this.#held.take(isDraft);
    for (const draft of exportsHeld ? unreplayed : []) {
      this.#exportHeld(draft);
    }
  }

  #isSlow(durationMs: number): boolean {
    return durationMs >= (this.#rules.replay?.slowMs ?? Infinity) && !this.staysOpen();
  }

  /** A kept story is exported whole, so the outputs under `keep` get what replay discards. */
  #exportHeld(draft: Draft): void {
    const rules = this.decision?.rules;
    if (rules) {
      guarded('a held record could not be exported', () => {
        const replayed = asReplayed(draft, 0);
        for (const output of draft.category.followers.filter(rules.appliesTo)) {
          writeDraft(output, replayed);
        }
      });
    }
  }
}

/** Whether `decision` alone says if such a record reaches any output. */
const isOnlyUnder = ({ rules }: KeepDecision, category: Category, level: number) =>
  level >= category.floor &&
  level < LEVELS.error &&
  category.sampleRate === 1 &&
  category.others.length === 0 &&
  !pipeline.sampling.withTrace &&
  category.followers.every(rules.appliesTo);

/** A copy, since an output with a level of its own may have the record already. */
function asReplayed(draft: Draft, lost: number): Draft {
  draft.finish?.();
  const fields = { ...draft.record.fields, replayed: true, ...(lost > 0 && { replay_lost: lost }) };
  return { ...draft, record: { ...draft.record, fields } };
}

/** The `keep` decision of the request or job that `context` belongs to. */
export const decisionIn = (context: Context) => (bufferIn(context) as Story | undefined)?.decision;

export const decisionOfSpan = (span: object) => (bufferOf(span) as Story | undefined)?.decision;

/** Makes a span that starts in `context` share the decision of that request or job. */
export function joinStory(span: object, context: Context): void {
  if (decisionIn(context)) {
    Reflect.set(span, RECORD_BUFFER, bufferIn(context));
  }
}
