/** Reads the arguments of a log call into a record. A call that fits no form still loses nothing. */
import { format } from 'node:util';
import { isErrorCopy } from '@org/telemetry-errors';
import {
  conceal,
  isError,
  isSafeFields,
  MAX_STRING_CHARS,
  type SafeValue,
  setField,
  type Walk,
} from '@org/telemetry-redact';
import { isPlainObject, withoutBoundValues } from './bound-values.js';
import { Lazy } from './lazy.js';
import { pipeline } from './pipeline.js';
import type { LogRecord } from './record.js';
import type { Draft } from './record-buffer.js';
import {
  type BoundHole,
  isSecretByText,
  sensitiveNameOf,
  type Template,
} from './templates/compile.js';
import { isPrintf, PRINTF } from './templates/printf.js';
import { renderHole, renderValue } from './templates/render.js';
import { extraArguments } from './templates/trailing-key.js';

/** @param mayWait The record may never be emitted, so lazy values are left to `draft.finish`. */
export function readCall(draft: Draft, walk: Walk, given: unknown[], mayWait: boolean): void {
  const { record } = draft;
  const args = withoutBoundValues(given);
  const first = args[0];
  const later: (() => void)[] | undefined = mayWait ? [] : undefined;
  let next = 0;
  if (typeof first === 'object' || first === undefined) {
    next = 1;
    readSubject(record, walk, first, later);
  } else if (typeof first !== 'string' && typeof args[1] === 'string') {
    next = 1;
    record.error = walk.error(first);
  }

  const text = args[next];
  if (typeof text === 'string') {
    readMessage(record, walk, text, args.slice(next + 1), later);
  } else {
    const isMessage = text !== undefined && typeof text !== 'object';
    readSurplus(record, walk, args.slice(isMessage ? next + 1 : next));
    record.message = isMessage ? renderValue(walk.value(text)) : messageOf(record);
  }

  if (later?.length) {
    draft.finish = () => {
      for (const compute of later) {
        compute();
      }
      settleRecord(record, walk);
    };
  }
}

/** Hides in all of a finished record what was hidden in any one part of it. */
export function settleRecord(record: LogRecord, walk: Walk): void {
  if (walk.echoes) {
    record.message = walk.settle(record.message);
    record.template = walk.settle(record.template);
    record.fields = walk.settle(record.fields);
    record.error = walk.settle(record.error);
    if (record.body !== undefined) {
      record.body = walk.settle(record.body);
    }
  }
}

/** An error or an object of fields. As in pino, the field `err` is the record's error. */
function readSubject(record: LogRecord, walk: Walk, subject: unknown, later?: (() => void)[]) {
  if (isError(subject)) {
    record.error ??= walk.error(subject);
    return;
  }
  if (typeof subject !== 'object' || subject === null) {
    return;
  }
  let source = subject;
  const waiting = later && isPlainObject(subject) ? ownLazyValues(subject) : undefined;
  if (waiting?.length) {
    source = { ...subject, ...Object.fromEntries(waiting.map(([key]) => [key, undefined])) };
    later?.push(() => walk.fields(Object.fromEntries(waiting), record.fields));
  }
  walk.fields(source, record.fields);
  takeErrorField(record);
}

export function takeErrorField(record: LogRecord): void {
  const { err } = record.fields;
  if (err !== undefined && !record.error && isErrorCopy(err)) {
    record.error = err;
    delete record.fields.err;
  }
}

function ownLazyValues(source: object): [string, Lazy][] {
  return Object.entries(Object.getOwnPropertyDescriptors(source))
    .map(([key, { value }]): [string, Lazy] => [key, value])
    .filter(([, value]) => Lazy.is(value));
}

function messageOf(record: LogRecord): string {
  const { msg } = record.fields;
  if (typeof msg === 'string') {
    delete record.fields.msg;
    return msg;
  }
  return record.error?.message ?? '';
}

function readMessage(
  record: LogRecord,
  walk: Walk,
  text: string,
  values: unknown[],
  later?: (() => void)[],
) {
  const template = pipeline.template(text);
  if (template.specifiers && isPrintf(template.specifiers, template.argumentCount, values)) {
    const used = readPrintf(record, walk, text, values);
    readSurplus(
      record,
      walk,
      extraArguments(template, text, values.slice(used), pipeline.redactor),
    );
    return;
  }
  walk.adopt(template.echoes);
  if (template.holes.length === 0) {
    record.message = template.text;
  } else if (values.length === 0) {
    // Not a template after all, such as `/users/{id}`; its braces must not hide a secret's extent.
    record.message = walk.text(text);
  } else {
    record.template = template.text;
    fillHoles(record, walk, template, values, later);
  }
  walk.size += record.message.length;
  if (values.length > template.argumentCount) {
    readSurplus(
      record,
      walk,
      extraArguments(template, text, values.slice(template.argumentCount), pipeline.redactor),
    );
  }
}

function fillHoles(
  record: LogRecord,
  walk: Walk,
  template: Template,
  values: unknown[],
  later?: (() => void)[],
) {
  const copies: (SafeValue | undefined)[] = [];
  const fill = (hole: BoundHole) => {
    const value = values[hole.argument];
    const isSecret = isSecretByText(hole, value, pipeline.redactor);
    const copy = isSecret ? walk.value(conceal(value)) : copyOfHole(walk, hole, values);
    const shown = hole.operator === '$' && copy !== undefined ? renderValue(copy) : copy;
    copies[hole.argument] = shown ?? (shown === null ? null : '');
    if (shown !== undefined) {
      setField(record.fields, hole.name, shown);
    }
  };
  const render = () => {
    let message = template.literals[0] as string;
    for (
      let index = 0;
      index < template.holes.length && message.length < MAX_STRING_CHARS;
      index++
    ) {
      const hole = template.holes[index] as BoundHole;
      const isFilled = hole.argument < values.length;
      message += isFilled ? renderHole(hole, copies[hole.argument]) : hole.source;
      message += template.literals[index + 1];
    }
    record.message =
      message.length < MAX_STRING_CHARS
        ? message
        : pipeline.redactor.text(message, { isCut: true });
  };

  const waiting = later?.length;
  for (const hole of template.holes) {
    if (hole.argument >= values.length || copies[hole.argument] !== undefined) {
      continue;
    }
    if (later && Lazy.is(values[hole.argument])) {
      copies[hole.argument] = null;
      later.push(() => fill(hole));
    } else {
      fill(hole);
    }
  }
  if (later && later.length !== waiting) {
    later.push(render);
  } else {
    render();
  }
}

function copyOfHole(walk: Walk, hole: BoundHole, values: unknown[]): SafeValue | undefined {
  const value = values[hole.argument] ?? null;
  let copy = walk.field(hole.name, hole.operator === '$' ? ownText(value) : value);
  if (typeof copy === 'object' && hole.operator === '' && showsOnlyText(value, copy)) {
    const text = ownText(value);
    copy =
      typeof text === 'string' && text !== '[object Object]' ? walk.field(hole.name, text) : copy;
  }
  const name = hole.namedBy && sensitiveNameOf(hole, values, pipeline.redactor);
  return name === undefined ? copy : walk.field(name, copy);
}

/** An instance whose fields are all private. One with `toJSON` has chosen what to show. */
function showsOnlyText(value: unknown, copy: SafeValue): boolean {
  try {
    return (
      !isPlainObject(value) &&
      isSafeFields(copy) &&
      Object.keys(copy).length === 0 &&
      !('toJSON' in (value as object))
    );
  } catch {
    return false;
  }
}

/** What `toString` gives, if the value has one of its own that hides no structure from redaction. */
function ownText(value: unknown): unknown {
  try {
    const isPlain =
      Array.isArray(value) || (value as object).toString === Object.prototype.toString;
    return typeof value === 'object' && !isPlain && !(value instanceof Date)
      ? String(value)
      : value;
  } catch {
    return value;
  }
}

/** pino's `log.info('took %d ms', n)`. Returns how many values it has used. */
function readPrintf(record: LogRecord, walk: Walk, text: string, values: unknown[]): number {
  let used = 0;
  const rendered = text.replace(PRINTF, (specifier) => {
    if (specifier === '%%' || used >= values.length) {
      return specifier === '%%' ? '%' : specifier;
    }
    const value = values[used++];
    if (typeof value === 'string' && specifier === '%s') {
      return value;
    }
    const copy = walk.value(value);
    return /[dif]/.test(specifier) ? format(specifier, copy) : renderValue(copy);
  });
  record.message = walk.text(rendered);
  return used;
}

/** Arguments that no hole asks for: an error and fields are taken as such, the rest go in `args`. */
function readSurplus(record: LogRecord, walk: Walk, values: unknown[]): void {
  const rest = values.filter((value) => {
    const isSubject = isError(value) ? !record.error : isPlainObject(value);
    if (isSubject) {
      readSubject(record, walk, value);
    }
    return !isSubject && value !== undefined;
  });
  if (rest.length > 0) {
    record.fields.args = walk.value(rest) ?? null;
  }
}
