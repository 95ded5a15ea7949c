import { MAX_STRING_CHARS, type Redactor } from '@org/telemetry-redact';
import { type Hole, parseTemplate } from './parse.js';

export const MAX_CACHED_TEMPLATES = 1_000;
/** Longer ones are rarely literals, and are parsed each time. */
const MAX_CACHED_TEMPLATE_CHARS = 1_024;

export interface BoundHole extends Hole {
  /** Which argument fills it. */
  argument: number;
  /** The text around it shows it to be a secret, as in `password={Value}`. */
  isSecret: boolean;
}

/** A template with its literal text redacted already, so that a call only redacts its values. */
export interface Template {
  text: string;
  literals: string[];
  holes: BoundHole[];
  argumentCount: number;
}

export type CompileTemplate = (text: string) => Template;

export function createTemplateCache(redactor: Redactor): CompileTemplate {
  const cache = new Map<string, Template>();
  return (text) => {
    let template = cache.get(text);
    if (!template) {
      template = compile(text, redactor);
      if (text.length <= MAX_CACHED_TEMPLATE_CHARS) {
        if (cache.size >= MAX_CACHED_TEMPLATES) {
          cache.clear();
        }
        cache.set(text, template);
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
    return { text: safe, literals: [safe], holes: [], argumentCount: 0 };
  }

  // Redact the text with a stand-in in each hole: one that vanishes stands where a secret would.
  const standIn = (index: number) => `Hole${index}Stand1nForAnyValue`;
  const probe = redactor.text(
    literals.reduce((all, part, index) => all + standIn(index - 1) + part),
  );
  const survived = new Set(probe.match(/Hole\d+Stand1nForAnyValue/g));

  const isPositional = holes.every(({ name }) => /^\d{1,3}$/.test(name));
  const order = new Map<string, number>();
  const bound = holes.map((hole, index) => {
    order.set(hole.name, order.get(hole.name) ?? order.size);
    const argument = isPositional ? Number(hole.name) : (order.get(hole.name) ?? 0);
    return { ...hole, argument, isSecret: !survived.has(standIn(index)) };
  });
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
    literals: safeLiterals,
    holes: bound,
    argumentCount: bound.reduce((count, hole) => Math.max(count, hole.argument + 1), 0),
  };
}
