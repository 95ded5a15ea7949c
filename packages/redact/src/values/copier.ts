/** Traverses a value, looks up the verdict on each key, and makes the bounded, redacted copy. */
import { types } from 'node:util';
import type { RedactUrl } from '../formats/url/redact-url.js';
import { INPUT } from '../keys/markers.js';
import { hiddenItems, stricter, verdictOfNamedValue } from '../keys/named-values.js';
import { asRow, verdictInside } from '../keys/secret-objects.js';
import { spare } from '../keys/shaped.js';
import {
  applies,
  dependsOnValue,
  type Judgement,
  type KeyJudge,
  type KeyVerdict,
  SECRET,
} from '../keys/verdicts.js';
import { Echoes, MIN_ECHO_CHARS } from '../known/echoes.js';
import { leavesOf } from '../known/searchable.js';
import { Concealed } from '../known/secret.js';
import {
  MAX_DEPTH,
  MAX_RECORD_CHARS,
  MAX_STRING_CHARS,
  MAX_WIDTH,
  VALUE_CHARS,
} from '../limits.js';
import { REDACTED } from '../rules/actions.js';
import type { Rules } from '../rules/compile.js';
import { isCardNumber } from '../shapes/checksums.js';
import { shouldEcho } from '../text/finding.js';
import { CUT_MARK, type TextRedactor } from '../text/redact-text.js';
import { framesIn } from '../text/stack-frames.js';
import { hasObjects, isShown, namesPostgres, verdictByMarkers, verdictByRules } from './context.js';
import type { KeyFacts } from './key-facts.js';
import {
  type Bag,
  errorForm,
  httpClientErrorForm,
  isError,
  plainForm,
  read,
  UNREADABLE,
} from './plain-form.js';
import { type SafeError, type SafeFields, type SafeValue, setField } from './safe-value.js';

const TOO_DEEP = '[Too deep]';
const DIGIT_NINE = 0x39;
const CIRCULAR = '[Circular]';
/** Characters of a stack's frames that are kept even when the record is full. */
const MAX_FRAMES_CHARS = 8_192;

export interface WalkTools {
  rules: Rules;
  judge: KeyJudge;
  text: TextRedactor;
  url: RedactUrl;
  factsOf(key: string): KeyFacts;
}

export class Copier {
  /** Roughly the characters copied so far. */
  size = 0;
  /** Whether anything was hidden or cut. */
  changed = false;
  /** The values that have been hidden, if any. */
  echoes: Echoes | undefined;
  /** The texts that the allow-list has let through, if any. */
  protected allowed: Set<string> | undefined;

  readonly #ancestors: object[] = [];
  /** The key that the innermost of them stands under, or that its list does. */
  #owner = '';
  /** Kept only when a rule needs it. */
  readonly #path: string[] | undefined;

  constructor(protected readonly tools: WalkTools) {
    this.#path = tools.rules.paths.length + tools.rules.tests.length > 0 ? [] : undefined;
  }

  protected get hasRulesByPath(): boolean {
    return this.#path !== undefined;
  }

  protected copyFields(source: object, into: SafeFields): void {
    try {
      const prototype = Object.getPrototypeOf(source);
      if (prototype === Object.prototype || prototype === null) {
        this.#ancestors.push(source);
        this.#properties(source as Bag, into, undefined);
        return;
      }
      const copy = this.copy(source, '');
      const isBag = typeof copy === 'object' && !Array.isArray(copy);
      for (const [key, value] of Object.entries(isBag ? (copy ?? {}) : { value: copy ?? null })) {
        setField(into, key, value);
      }
    } finally {
      this.#popAncestorsTo(0);
    }
  }

  protected copyField(
    key: string,
    value: unknown,
    given?: KeyVerdict,
    facts = this.tools.factsOf(key),
  ): SafeValue | undefined {
    if (!this.#path) {
      return this.#byVerdict(key, value, facts, given ?? facts.verdict);
    }
    const depth = this.#path.length;
    this.#path.push(...key.toLowerCase().split('.', MAX_DEPTH));
    const byRules = verdictByRules(this.tools.rules, this.#path, key, value);
    const copy = this.#byVerdict(key, value, facts, byRules ?? given ?? facts.verdict);
    this.#path.length = depth;
    return copy;
  }

  /** Copies a field whose `text` is already redacted as `shown`. Users' key rules still apply. */
  protected copySearched(key: string, text: string, shown: string): SafeValue | undefined {
    const facts = this.tools.factsOf(key);
    const byRules = this.#path && verdictByRules(this.tools.rules, key.split('.'), key, text);
    const verdict = byRules ?? facts.verdict;
    this.size += key.length + shown.length + 4;
    return verdict === undefined ? shown : this.#byVerdict(key, text, facts, verdict);
  }

  protected copyText(text: string, isQuery = false, isPostgres = false): string {
    const limit = Math.max(0, Math.min(MAX_STRING_CHARS, MAX_RECORD_CHARS - this.size));
    const options =
      text.length > limit || isQuery || isPostgres ? { limit, isQuery, isPostgres } : undefined;
    const copy = this.tools.text.redact(text, options, this);
    this.size += copy.length + 2;
    this.changed ||= copy !== text;
    return copy;
  }

  protected copy(value: unknown, key: string): SafeValue | undefined {
    if (typeof value === 'string') {
      const isStatement = key === 'db.query.text' || key === 'db.statement';
      const isPostgres = isStatement && namesPostgres(this.#ancestors.at(-1));
      return this.copyText(value, key === 'url.query', isPostgres);
    }
    this.size += VALUE_CHARS;
    switch (typeof value) {
      case 'number':
        return this.#number(value);
      case 'object':
        return value === null ? null : this.#object(value, key, undefined);
      case 'boolean':
      case 'undefined':
        return value;
      case 'function':
        return '[Function]';
      default:
        return this.copyText(String(value));
    }
  }

  #byVerdict(
    key: string,
    value: unknown,
    facts: KeyFacts,
    verdict: Judgement,
  ): SafeValue | undefined {
    if (typeof verdict === 'object') {
      return this.#sensitive(value, key, verdict);
    }
    if (
      verdict === 'allowed' &&
      (Number.isSafeInteger(value) ||
        (typeof value === 'string' && value.length <= MAX_STRING_CHARS))
    ) {
      const text = String(value).toWellFormed();
      this.size += text.length;
      this.allowed = (this.allowed ?? new Set()).add(text);
      return typeof value === 'number' ? value : text;
    }
    if (typeof value !== 'string') {
      return this.copy(value, key);
    }
    if (value === facts.lastClean || facts.clean?.has(value)) {
      this.size += value.length + 2;
      return value;
    }
    const copy = this.copy(value, key);
    if (copy === value) {
      facts.noteClean(value);
    }
    return copy;
  }

  /** The copy of a value that `verdict` may hide, in whole or in part. */
  #sensitive(value: unknown, key: string, verdict: KeyVerdict): SafeValue | undefined {
    const isSecret = verdict.hide !== spare && applies(verdict, value);
    if (typeof value !== 'object' || value === null) {
      return isSecret ? this.#hide(value, verdict) : this.copy(value, key);
    }
    try {
      // Validators file the error of each field under that field's name.
      const isReport = verdict.source === undefined && isError(value);
      if (isSecret && !isReport && !isShown(value, verdict)) {
        return this.#hide(value, verdict);
      }
      this.size += VALUE_CHARS;
      const isPassedOn = Array.isArray(value) || (verdict.shape && types.isDate(value));
      const holdsInside = isSecret || (dependsOnValue(verdict) && isPassedOn);
      return this.#object(value, key, holdsInside ? verdict : undefined);
    } catch {
      return this.#hide(value, verdict);
    }
  }

  #hide(value: unknown, verdict: KeyVerdict): SafeValue | undefined {
    this.changed = true;
    const isText = ['string', 'number', 'bigint'].includes(typeof value);
    const text = isText ? String(value) : '';
    const shown = verdict.hide(text.slice(0, MAX_STRING_CHARS));
    this.size += shown?.length ?? 0;
    this.echo(leavesOf(value), isText ? verdict : asRow(verdict));
    // Masking or hashing makes no sense for an object, so it is replaced whatever the action.
    return shown === undefined || isText ? shown?.toWellFormed() : REDACTED;
  }

  /** Notes texts that `verdict` has hidden, so that they are hidden in the rest of the record too. */
  protected echo(texts: string[], verdict: KeyVerdict): void {
    for (const text of texts) {
      if (text.length >= MIN_ECHO_CHARS.any && shouldEcho(verdict, text)) {
        this.echoes ??= new Echoes();
        this.echoes.add(text, verdict.hide);
      }
    }
  }

  #number(value: number): SafeValue {
    // No card's number is below this, while every timestamp in milliseconds is.
    if (value >= 4e12 && Number.isInteger(value) && isCardNumber(String(value))) {
      const shown = this.copyText(String(value));
      return shown === String(value) ? value : shown;
    }
    // JSON has no NaN, and OTLP's JSON form would send a huge number as a broken 64-bit integer.
    return Math.abs(value) < 2 ** 63 ? value : String(value);
  }

  /** @param outer The verdict on the whole object, which applies to each of its parts. */
  #object(value: object, key: string, outer: KeyVerdict | undefined): SafeValue | undefined {
    const depth = this.#ancestors.length;
    if (this.#ancestors.includes(value)) {
      return CIRCULAR;
    }
    if (depth >= MAX_DEPTH) {
      this.changed = true;
      return TOO_DEEP;
    }
    const owner = this.#owner;
    this.#owner = key === '' || key.charCodeAt(0) <= DIGIT_NINE ? owner : key;
    this.#ancestors.push(value);
    try {
      if (Array.isArray(value)) {
        return this.#items(value, key, outer);
      }
      if (isError(value)) {
        return this.#error(value);
      }
      if (value instanceof Concealed) {
        return this.#hide(value.reveal(), SECRET);
      }
      const exchange = 'code' in value ? httpClientErrorForm(value) : undefined;
      if (exchange) {
        const { name, type = name, message, stack } = value as Bag;
        this.changed = true;
        return this.#properties({ type, message, stack, ...exchange }, {}, undefined);
      }
      const { toJSON } = value as Bag;
      let form = Object.getPrototypeOf(value) === Object.prototype ? value : plainForm(value);
      if (form === value && typeof toJSON === 'function') {
        form = toJSON.call(value);
      }
      if (form === value) {
        return this.#properties(value as Bag, {}, outer);
      }
      return outer ? this.#sensitive(form, key, outer) : this.copy(form, key);
    } catch {
      return UNREADABLE;
    } finally {
      this.#owner = owner;
      this.#popAncestorsTo(depth);
    }
  }

  /** Setting `length` would do the same, but takes V8's slow path. */
  #popAncestorsTo(depth: number): void {
    while (this.#ancestors.length > depth) {
      this.#ancestors.pop();
    }
  }

  #items(items: unknown[], key: string, outer: KeyVerdict | undefined): SafeValue[] {
    const copy: SafeValue[] = [];
    const hidden = hiddenItems(items, key, this.tools.judge);
    for (let index = 0; index < items.length; index++) {
      if (index >= MAX_WIDTH || this.size >= MAX_RECORD_CHARS) {
        this.changed = true;
        copy.push(CUT_MARK);
        break;
      }
      const verdict = stricter(hidden?.get(index), outer);
      const item = read(items, index);
      const needsKey = verdict !== undefined || this.#path !== undefined;
      const shown = needsKey ? this.copyField(String(index), item, verdict) : this.copy(item, '');
      copy.push(shown ?? null);
    }
    return copy;
  }

  #properties(
    source: Bag,
    into: SafeFields,
    outer: KeyVerdict | undefined,
    keys = Object.keys(source),
  ): SafeFields {
    let count = 0;
    // Looked up at the first value that needs it, and only once.
    let named: KeyVerdict | null | undefined;
    for (const key of keys) {
      if (count++ >= MAX_WIDTH || this.size >= MAX_RECORD_CHARS) {
        this.changed = true;
        into[CUT_MARK] = keys.length - count + 1;
        break;
      }
      const value = read(source, key);
      if (value === undefined) {
        continue;
      }
      const facts = this.tools.factsOf(key);
      let verdict = outer && verdictInside(outer, key, facts.verdict, hasObjects(value));
      if (facts.markers) {
        verdict =
          verdictByMarkers(facts.markers, this.#ancestors, this.#owner, key, value) ?? verdict;
      }
      if (facts.isNamedValue && (!verdict || verdict === INPUT)) {
        named =
          named === undefined ? (verdictOfNamedValue(source, this.tools.judge) ?? null) : named;
        verdict = named ? stricter(named, facts.verdict) : verdict;
      }
      const copy = this.copyField(key, value, verdict, facts);
      if (copy !== undefined) {
        const shownKey = facts.shown ?? key;
        const isTaken = shownKey !== key && Object.hasOwn(into, shownKey);
        this.size += shownKey.length + 2;
        this.changed ||= shownKey !== key;
        setField(into, isTaken ? `${shownKey}#${count}` : shownKey, copy);
      }
    }
    return into;
  }

  #error(error: Error): SafeError {
    const { type, message, stack, source, keys } = errorForm(error);
    const copy: SafeError = { type: this.copyText(type), message: this.copyText(message) };
    if (stack !== undefined) {
      copy.stack = this.#stack(stack);
    }
    const { type: ownType, ...rest } = this.#properties(source, {}, undefined, keys);
    return { ...copy, ...rest, ...(ownType === undefined ? {} : { _type: ownType }) };
  }

  /** Where a stack does not fit, its message is cut, and not its frames. */
  #stack(stack: string): string {
    const fits = stack.length <= Math.min(MAX_STRING_CHARS, MAX_RECORD_CHARS - this.size);
    const [start] =
      (fits ? undefined : framesIn(stack, Math.max(0, stack.length - MAX_FRAMES_CHARS))) ?? [];
    if (start === undefined) {
      return this.copyText(stack);
    }
    const frames = this.tools.text.redact(stack.slice(start), undefined, this);
    this.size += frames.length;
    return this.copyText(stack.slice(0, start)) + frames;
  }
}
