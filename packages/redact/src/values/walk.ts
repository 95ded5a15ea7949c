/** The one pass over a record's values, which copies, bounds and redacts them. */
import { joinUrl, type UrlParts } from '../formats/url/redact-url.js';
import { applies } from '../keys/verdicts.js';
import { Echoes } from '../known/echoes.js';
import { leavesOf } from '../known/searchable.js';
import type { TextOptions } from '../text/redact-text.js';
import { Copier } from './copier.js';
import { UNREADABLE } from './plain-form.js';
import type { CleanFieldsCache, RecurringFields } from './recurring.js';
import {
  addFields,
  isOwn,
  isSafeFields,
  type SafeError,
  type SafeFields,
  type SafeValue,
} from './safe-value.js';
import { sweep, sweepFields } from './sweep.js';

/**
 * Copies the values of one record, within one size budget. Never throws, never changes them.
 *
 * A value that it has hidden once is hidden in every copy that it returns afterwards. Pass earlier
 * copies through `settle`.
 */
export class Walk extends Copier {
  /** Long texts that are searched already, each with the number of echoes at that time. */
  #swept: { text: string; echoes: number }[] | undefined;

  /** Adds the properties of `source` to `into`. A source that has none goes under `value`. */
  fields(source: object, into: SafeFields = {}): SafeFields {
    try {
      this.copyFields(source, into);
    } catch {
      into.value = UNREADABLE;
    }
    return this.#settleInPlace(into);
  }

  /** Like `fields`, but judges only the values that differ from those of an earlier copy. */
  recurringFields(source: RecurringFields, earlier: CleanFieldsCache): SafeFields {
    const variant = earlier.find(source, this.tools);
    if (!variant) {
      const sizeBefore = this.size;
      const copy = this.fields(source);
      if (!(this.changed || this.echoes || this.allowed || this.hasRulesByPath)) {
        earlier.keep(source, this.tools, this.size - sizeBefore);
      }
      return copy;
    }
    // A spread takes V8's slow path once it has seen more than four shapes.
    const copy = Object.assign({}, variant.copy);
    let index = 0;
    this.size += variant.size;
    for (const key in source) {
      const value = source[key];
      if (value !== variant.values[index++] && isOwn(source, key)) {
        this.#put(copy, key, this.copyField(key, value));
      }
    }
    return this.#settleInPlace(copy);
  }

  /** The copy of a value that stands under `key`. Undefined if there is none, or it is dropped. */
  field(key: string, value: unknown): SafeValue | undefined {
    return this.settle(this.copyField(key, value));
  }

  value(value: unknown, key = ''): SafeValue | undefined {
    return this.settle(this.copy(value, key));
  }

  text(text: string, isQuery = false): string {
    return this.settle(this.copyText(text, isQuery));
  }

  /** Like `text`, for one with a limit of its own, such as a body. It does not count to `size`. */
  longText(text: string, options?: TextOptions): string {
    const shown = this.tools.text.redact(text, options, this);
    // Where something was found, the echoes were hidden too.
    if (this.echoes && shown.length !== text.length) {
      this.#swept = [...(this.#swept ?? []), { text: shown, echoes: this.echoes.size }];
    }
    return shown;
  }

  /** The copy of anything that was thrown. */
  error(thrown: unknown): SafeError {
    const copy = this.value(thrown) ?? (thrown === null ? 'null' : 'undefined');
    const fields = isSafeFields(copy) ? copy : undefined;
    const text = typeof copy === 'string' ? copy : JSON.stringify(copy);
    return {
      ...fields,
      type: typeof fields?.type === 'string' ? fields.type : typeof thrown,
      message: typeof fields?.message === 'string' ? fields.message : text,
    };
  }

  /**
   * Adds `url.path`, `url.query` and, with `withFull`, `url.full`, all from one redaction.
   *
   * @param route The template that the path has matched.
   */
  url(url: UrlParts, route: string | undefined, withFull: boolean, into: SafeFields): void {
    const shown = this.tools.url(url, route, this);
    this.changed ||= shown !== url;
    this.#put(into, 'url.path', this.copySearched('url.path', url.path, shown.path));
    if (url.query !== undefined) {
      this.#put(into, 'url.query', this.copySearched('url.query', url.query, shown.query ?? ''));
    }
    if (withFull) {
      const whole = joinUrl(url);
      const shownWhole = shown === url ? whole : joinUrl(shown);
      this.#put(into, 'url.full', this.copySearched('url.full', whole, shownWhole));
    }
  }

  #put(into: SafeFields, key: string, copy: SafeValue | undefined): void {
    if (copy === undefined) {
      delete into[key];
    } else {
      into[key] = copy;
    }
  }

  /** Copies nothing, but hides in the rest of the record what the keys of `source` would hide. */
  note(source: Readonly<Record<string, unknown>>): void {
    for (const [key, value] of Object.entries(source)) {
      const { verdict } = this.tools.factsOf(key);
      if (typeof verdict === 'object') {
        this.echo(
          leavesOf(value).filter((leaf) => applies(verdict, leaf)),
          verdict,
        );
      }
    }
  }

  /** Takes over the echoes of another walk, whose copies become part of this record. */
  adopt(echoes: Echoes | undefined): void {
    if (echoes) {
      this.echoes ??= new Echoes();
      this.echoes.addAll(echoes);
    }
  }

  /** `copy`, with every value hidden that has been hidden elsewhere in this record. */
  settle<Copy extends SafeValue | undefined>(copy: Copy): Copy {
    return this.echoes && copy !== undefined ? (sweep(copy, this.#echoHider()) as Copy) : copy;
  }

  #settleInPlace(fields: SafeFields): SafeFields {
    const settled = this.echoes ? sweepFields(fields, this.#echoHider()) : fields;
    if (settled !== fields) {
      for (const key of Object.keys(fields).filter((one) => !Object.hasOwn(settled, one))) {
        delete fields[key];
      }
      addFields(fields, settled);
    }
    return fields;
  }

  #echoHider(): (text: string) => string {
    return (text) => {
      const { echoes } = this;
      const stays =
        this.allowed?.has(text) ||
        this.#swept?.some((one) => one.echoes === echoes?.size && one.text === text);
      const shown = stays ? text : this.tools.text.hideValues(text, echoes);
      this.changed ||= shown !== text;
      return shown;
    };
  }
}
