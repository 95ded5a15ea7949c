/**
 * Prompts, answers, and the arguments and results of tools. Each call's content is a record, and not
 * a part of its span, which has left by the time that we know whether the story fails.
 */
import type { Context, SpanKind } from '@opentelemetry/api';
import { emitEvent, guarded, pipeline } from '@org/telemetry-logger';
import { detach, type SafeFields } from '@org/telemetry-redact';
import { type Fields, scopeOf } from '@org/telemetry-scope';
import { detachAndMeasure, HeldItems, type HeldTotal } from '../story/held-items.js';
import { type Outcome, verdictOf } from '../verdict.js';
import { withoutMedia } from './media.js';
import { CONTENT_EVENTS, GEN_AI } from './names.js';

interface ToolContent {
  name: string;
  arguments: unknown;
  result?: unknown;
  hasFailed: boolean;
}

/** The content of one request or job. */
interface Held {
  /** Each writes one record. `lost` is how many before it had to make room. */
  writers: HeldItems<ReturnType<typeof writerOf>>;
  lost: number;
  hasFailed: boolean;
}

export class GenAiContent {
  /** Undefined is `off`, but leaves a model call's bodies to `http.bodies`. */
  mode: 'off' | 'on-failure' | 'always' | undefined;
  readonly #held = new WeakMap<object, Held>();

  constructor(readonly total: HeldTotal) {}

  get isOn(): boolean {
    return this.mode !== undefined && this.mode !== 'off';
  }

  /**
   * Call it before the tool's work ends. A tool that fails is a failure of its story, even if the
   * model talks its way past it.
   */
  addTool(context: Context, tool: ToolContent): void {
    if (tool.hasFailed) {
      this.onFailure(scopeOf(context)?.owner);
    }
    this.#add(context, CONTENT_EVENTS.tool, `tool ${tool.name}`, tool.hasFailed, () => ({
      [GEN_AI.toolName]: tool.name,
      [GEN_AI.toolArguments]: tool.arguments,
      [GEN_AI.toolResult]: tool.result,
    }));
  }

  /** A model call that fails may be tried again, so that counts only outside any request or job. */
  addModelCall(context: Context, name: string, hasFailed: boolean, fields: () => Fields): void {
    this.#add(context, CONTENT_EVENTS.model, name, hasFailed, fields);
  }

  /** Writes what a request or job holds, and lets its later content through. */
  onFailure(work: object | undefined): void {
    if (work && this.mode === 'on-failure') {
      const held = this.#heldBy(work);
      held.hasFailed = true;
      for (const write of held.writers.takeAll()) {
        guarded("a model's content could not be recorded", () => write(held.lost, true));
        held.lost = 0;
      }
    }
  }

  onEnd(work: { isCall: boolean; kind: { spanKind: SpanKind } }, outcome: Outcome): void {
    if (this.mode === 'on-failure' && !work.isCall) {
      if (verdictOf(outcome, work.kind.spanKind).isFailure) {
        this.onFailure(work);
      }
      this.#held.get(work)?.writers.takeAll();
    }
  }

  #add(context: Context, eventName: string, name: string, hasFailed: boolean, given: () => Fields) {
    if (!this.isOn) {
      return;
    }
    const work = scopeOf(context)?.owner as { isEnded?: boolean } | undefined;
    const held = work && this.#heldBy(work);
    const isWanted = this.mode === 'always' || (held ? held.hasFailed : hasFailed);
    if (!isWanted && (!work || work.isEnded)) {
      return;
    }
    const walk = pipeline.redactor.walk();
    const message = detach(walk.text(`Content of ${name}`));
    const fields = walk.fields(withoutMedia(given()) as Fields);
    const write = writerOf(context, eventName, message, fields);
    if (isWanted || !held) {
      write(0, false);
      return;
    }
    const bytes = detachAndMeasure(fields);
    held.writers.releaseWhenCollected();
    // The newest say most about a failure, and a prompt repeats the conversation before it.
    while (!held.writers.add(write, bytes)) {
      held.lost++;
      if (!HeldItems.couldFit(bytes) || !held.writers.takeOldest()) {
        break;
      }
    }
  }

  #heldBy(work: object): Held {
    const held = this.#held.get(work) ?? {
      writers: new HeldItems(this.total),
      lost: 0,
      hasFailed: false,
    };
    this.#held.set(work, held);
    return held;
  }
}

/** Not a closure in `#add`, which would keep the content alive as it was given. */
function writerOf(context: Context, eventName: string, message: string, fields: SafeFields) {
  return (lost: number, wasHeld: boolean) => {
    const describe = () => ({
      message,
      fields: lost > 0 ? { ...fields, content_lost: lost } : fields,
    });
    emitEvent({ category: 'GenAi', level: 'info', eventName, wasHeld, describe }, context);
  };
}
