import { MAX_STRING_CHARS, REDACTED, type Redactor, remember } from '@org/telemetry-redact';
import { type Hole, parseTemplate } from './parse.js';
import { type Specifiers, specifiersOf } from './printf.js';
import { isSensitiveName, namingHoles, secretsByText } from './secret-holes.js';
import type { TrailingKey } from './trailing-key.js';

export const MAX_CACHED_TEMPLATES = 1_000;
/** Longer ones are rarely literals, and are parsed each time. */
const MAX_CACHED_TEMPLATE_CHARS = 1_024;

export interface BoundHole extends Hole {
  /** Which argument fills it. */
  argument: number;
  /** The text around it shows it to be a secret, as in `password={Value}`. */
  isSecret: boolean;
  /** The arguments that may be its name, as in `{Key} = {Value}`. */
  namedBy: number[] | undefined;
}

/** A template with its literal text redacted already, so that a call only redacts its values. */
export interface Template {
  text: string;
  literals: string[];
  holes: BoundHole[];
  argumentCount: number;
  /** Set if the text could be a `%s` message. */
  specifiers: Specifiers | undefined;
  /** Worked out by the first call that has a surplus argument. */
  trailingKey: TrailingKey | null | undefined;
}

export type CompileTemplate = (text: string) => Template;

export function createTemplateCache(redactor: Redactor): CompileTemplate {
  const cache = new Map<string, Template>();
  return (text) => {
    let template = cache.get(text);
    if (!template) {
      template = compile(text, redactor);
      if (text.length <= MAX_CACHED_TEMPLATE_CHARS) {
        remember(cache, MAX_CACHED_TEMPLATES, text, template);
      }
    }
    return template;
  };
}

function compile(text: string, redactor: Redactor): Template {
  const mayHaveHoles = /[{}]/.test(text) && text.length <= MAX_STRING_CHARS;
  const { literals, holes } = mayHaveHoles ? parseTemplate(text) : { literals: [text], holes: [] };
  if (holes.length === 0) {
    const safe = redactor.text(literals[0] ?? '');
    return {
      text: safe,
      literals: [safe],
      holes: [],
      argumentCount: 0,
      specifiers: specifiersOf(text, () => false),
      trailingKey: undefined,
    };
  }

  const secrets = secretsByText({ literals, holes }, redactor);
  const isPositional = holes.every(({ name }) => /^\d{1,3}$/.test(name));
  const order = new Map<string, number>();
  const bound = holes.map((hole, index): BoundHole => {
    order.set(hole.name, order.get(hole.name) ?? order.size);
    const argument = isPositional ? Number(hole.name) : (order.get(hole.name) ?? 0);
    return { ...hole, argument, isSecret: secrets[index] === true, namedBy: undefined };
  });
  nameValues(bound, namingHoles({ literals, holes }));
  const secretNames = new Set(bound.filter((hole) => hole.isSecret).map((hole) => hole.name));
  for (const hole of bound) {
    hole.isSecret = secretNames.has(hole.name);
    // `{token:abc}` parses as a hole, and is shown as written when no argument fills it.
    hole.source = redactor.text(hole.source);
  }

  const safeLiterals = literals.map((literal) => redactor.text(literal));
  const escaped = safeLiterals.map((literal) => literal.replace(/[{}]/g, '$&$&'));
  return {
    text: escaped.reduce((all, literal, index) => all + bound[index - 1]?.source + literal),
    literals: safeLiterals.map((safe, index) =>
      beforeHole(safe, literals[index] ?? '', bound[index]),
    ),
    holes: bound,
    argumentCount: bound.reduce((count, hole) => Math.max(count, hole.argument + 1), 0),
    specifiers: specifiersOf(text, () =>
      bound.some((hole) => hole.isSecret || isSensitiveName(hole.name, redactor)),
    ),
    trailingKey: undefined,
  };
}

/** A repeated hole is filled once, so all its places share their names. */
function nameValues(holes: BoundHole[], naming: number[][]): void {
  const names = new Map<number, number[]>();
  for (const [index, { argument }] of holes.entries()) {
    for (const other of naming[index] ?? []) {
      names.set(argument, [
        ...new Set(names.get(argument)).add((holes[other] as BoundHole).argument),
      ]);
    }
  }
  for (const hole of holes) {
    hole.namedBy = names.get(hole.argument);
  }
}

/** In `Authorization: Bearer {T}` the end of the text is hidden too, and one marker does for both. */
function beforeHole(safe: string, literal: string, hole: BoundHole | undefined): string {
  if (!hole || literal.endsWith(REDACTED) || !safe.endsWith(REDACTED)) {
    return safe;
  }
  return hole.isSecret
    ? safe.slice(0, -REDACTED.length)
    : safe + literal.slice(literal.trimEnd().length);
}

/** The sensitive name that another argument gives to this hole's value. */
export function sensitiveNameOf(
  { namedBy }: BoundHole,
  values: unknown[],
  redactor: Redactor,
): string | undefined {
  for (const argument of namedBy ?? []) {
    const name = values[argument];
    if (isSensitiveName(name, redactor)) {
      return name;
    }
  }
  return undefined;
}
