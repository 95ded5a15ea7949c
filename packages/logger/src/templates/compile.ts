import {
  detach,
  type Echoes,
  MAX_STRING_CHARS,
  REDACTED,
  type Redactor,
  remember,
} from '@org/telemetry-redact';
import { type Hole, parseTemplate } from './parse.js';
import { type Specifiers, specifiersOf } from './printf.js';
import {
  type Context,
  conditionalContexts,
  isHiddenIn,
  isSensitiveName,
  namingHoles,
  plainProbe,
  secretsByText,
  shapedKeyOf,
} from './secret-holes.js';
import type { TrailingKey } from './trailing-key.js';

export const MAX_CACHED_TEMPLATES = 1_000;
/** Longer ones are rarely literals, and are parsed each time. */
const MAX_CACHED_TEMPLATE_CHARS = 1_024;

export interface BoundHole extends Hole {
  /** Which argument fills it. */
  argument: number;
  /** The text around it shows it to be a secret, as in `password={Value}`. */
  isSecret: boolean;
  /** Set if that depends on the value, as in `code={Value}`. */
  context: Context | undefined;
  /** The arguments that may be its name, as in `{Key} = {Value}`. */
  namedBy: number[] | undefined;
  /** The key before it, if that hides values of one shape, as in `cardCode={Value}`. */
  shapedKey: string | undefined;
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
  /** The secrets that were hidden in its text. */
  echoes: Echoes | undefined;
  /** The version of the known secrets when its text was last searched for them. */
  version: number;
}

export type CompileTemplate = (text: string) => Template;

/** Saves 15 µs for a message with two holes. */
export function createTemplateCache(redactor: Redactor): CompileTemplate {
  const cache = new Map<string, Template>();
  const { known } = redactor;
  return (text) => {
    const cached = cache.get(text);
    if (
      cached &&
      (cached.version === known.version || redactor.hideKnown(cached.text) === cached.text)
    ) {
      cached.version = known.version;
      return cached;
    }
    // All its parts are slices of the text, which may itself be a slice of a long one.
    return text.length > MAX_CACHED_TEMPLATE_CHARS
      ? compile(text, redactor)
      : remember(cache, MAX_CACHED_TEMPLATES, text, compile(detach(text), redactor));
  };
}

function compile(text: string, redactor: Redactor): Template {
  const { version } = redactor.known;
  const walk = redactor.walk();
  const mayHaveHoles = /[{}]/.test(text) && text.length <= MAX_STRING_CHARS;
  const { literals, holes } = mayHaveHoles ? parseTemplate(text) : { literals: [text], holes: [] };
  if (holes.length === 0) {
    const safe = walk.longText(literals[0] ?? '');
    return {
      text: safe,
      literals: [safe],
      holes: [],
      argumentCount: 0,
      specifiers: specifiersOf(text, () => false),
      trailingKey: undefined,
      echoes: walk.echoes,
      version,
    };
  }

  const secrets = secretsByText({ literals, holes }, redactor);
  const contexts = conditionalContexts(literals, redactor);
  const isPositional = holes.every(({ name }) => /^\d{1,3}$/.test(name));
  const order = new Map<string, number>();
  const argumentOf = holes.map(({ name }) => {
    order.set(name, order.get(name) ?? order.size);
    return isPositional ? Number(name) : (order.get(name) as number);
  });
  // A repeated hole is filled once, so what one of its places shows holds for all of them.
  const secretNames = new Set(holes.filter((_, index) => secrets[index]).map(({ name }) => name));
  const contextsByName = new Map(
    contexts.flatMap((context, index) => (context ? [[holes[index]?.name, context]] : [])),
  );
  const namedBy = namingArguments(argumentOf, namingHoles({ literals, holes }));
  const shapedKeys = holes.map((_, index) => shapedKeyOf(literals[index] ?? '', redactor));
  const bound = holes.map(
    (hole, index): BoundHole => ({
      ...hole,
      // `{token:abc}` parses as a hole, and is shown as written when no argument fills it.
      source: redactor.text(hole.source),
      argument: argumentOf[index] as number,
      isSecret: secretNames.has(hole.name),
      context: contextsByName.get(hole.name),
      namedBy: namedBy.get(argumentOf[index] as number) ?? (shapedKeys[index] ? [] : undefined),
      shapedKey: shapedKeys[index],
    }),
  );

  const safeLiterals = literals.map((literal) => walk.longText(literal));
  const escaped = safeLiterals.map((literal) => literal.replace(/[{}]/g, '$&$&'));
  return {
    text: escaped.reduce((all, literal, index) => all + bound[index - 1]?.source + literal),
    literals: safeLiterals.map((safe, index) =>
      beforeHole(safe, literals[index] ?? '', bound[index]),
    ),
    holes: bound,
    argumentCount: bound.reduce((count, hole) => Math.max(count, hole.argument + 1), 0),
    specifiers: specifiersOf(text, () =>
      bound.some((hole) => hole.isSecret || isSensitiveName(hole.name, plainProbe(0), redactor)),
    ),
    trailingKey: undefined,
    echoes: walk.echoes,
    version,
  };
}

/** For each argument, those that may give its name. `naming` says the same of holes. */
function namingArguments(argumentOf: number[], naming: number[][]): Map<number, number[]> {
  const names = new Map<number, number[]>();
  for (const [index, argument] of argumentOf.entries()) {
    for (const other of naming[index] ?? []) {
      names.set(argument, [...new Set(names.get(argument)).add(argumentOf[other] as number)]);
    }
  }
  return names;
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

/** Whether the text around a hole shows its value to be a secret. */
export function isSecretByText(hole: BoundHole, value: unknown, redactor: Redactor): boolean {
  return hole.isSecret || (hole.context !== undefined && isHiddenIn(hole.context, value, redactor));
}

/** The name that the text or another argument gives to this hole's value, if that hides it. */
export function sensitiveNameOf(
  { namedBy, shapedKey, argument }: BoundHole,
  values: unknown[],
  redactor: Redactor,
): string | undefined {
  const value = values[argument];
  const sample = typeof value === 'string' ? value : plainProbe(0);
  const isName = (name: unknown): name is string =>
    isSensitiveName(name, sample, redactor) ||
    (typeof name === 'string' && redactor.judgesShape(name));
  return namedBy?.map((other) => values[other]).find(isName) ?? shapedKey;
}
