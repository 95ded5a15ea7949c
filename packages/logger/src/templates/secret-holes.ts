/** Decides, once for each template, which holes the text or the other holes show to be secrets. */
import { createRedactor, detach, type Redactor, splitWords } from '@org/telemetry-redact';
import type { Hole, ParsedTemplate } from './parse.js';

const DESCRIBES_SOMETHING_ELSE =
  /(?:^| )(?:reason|cause|err|ex|exception|status|outcome|(?:error|status) (?:code|message)|error|user|username|(?:user|client|tenant|request) (?:id|name)|model|provider|method|ip|host|count|attempts?|duration|elapsed|ms|expiry|expires at)$/;
const NAME_HOLE =
  /(?:^| )(?:name|key|header|field|path|param|parameter|property|setting|option|variable|var)$/;
const VALUE_HOLE = /(?:^| )(?:values?|val)$/;
const PAIR_SEPARATOR = /^["']?\s*(?:=>|[:=])\s*["']?$/;
/** What follows is a value whatever its hole is called, as after `token=`. */
const NO_PROSE = /(?:\S|=\s+)$/;
/** The start of a value that can have spaces in it. */
const LONG_VALUE = /(?:authorization|cookies?)["']?\s*[:=]|[:=]\s*["'{[][^"']*$/i;
const INSIDE_LONG_VALUE = /^(?: |[;,] ?[\w.-]*=?"?)$/;

/** A probe is a made-up value for a hole. Only a key that hides every value hides the plain one. */
export const plainProbe = (index: number) => `hole${index}.stand`;
export const generatedProbe = (index: number) => `Hole${index}Zq7Xk4Vb9Qw2Ty5U`;
const PROBES = /hole\d+\.stand|Hole\d+Zq7Xk4Vb9Qw2Ty5U/g;
/** Characters on each side of a hole that can say what its value is. */
const MAX_CONTEXT_CHARS = 128;

let defaultRedactor: Redactor | undefined;

/** `OldValue2` gives `old value`. */
const wordsOf = ({ name }: Hole) => splitWords(name).join(' ');

const filled = (literals: string[], probe: typeof plainProbe) =>
  literals.reduce((all, part, index) => all + probe(index - 1) + part);

/** Redacts the text with a probe in each hole, and says for each hole whether it was hidden. */
function hiddenProbes(literals: string[], redactor: Redactor, probe = plainProbe): boolean[] {
  const survived = new Set(redactor.text(filled(literals, probe)).match(PROBES));
  return literals.slice(1).map((_, index) => !survived.has(probe(index)));
}

/** Two words, for `API key`. */
const lastWords = () =>
  /((?:[\p{L}\w.$-]+ )?[\p{L}\w.$-]+)["']? ?(=>|[:=])?(?: ?(?:Basic|Digest))?$/u;
const MAX_TAIL_CHARS = 64;

/** The words that a text ends in, and the separator after them. */
export function endOf(text: string): { words: string | undefined; separator: string | undefined } {
  const [, words, separator] = lastWords().exec(text.trimEnd().slice(-MAX_TAIL_CHARS)) ?? [];
  return { words, separator };
}

/** The key that a text ends in, as `cardCode=` does, if no probe has the shape that it hides. */
export function shapedKeyOf(text: string, redactor: Redactor): string | undefined {
  const { words, separator } = endOf(text.replace(/["']$/, ''));
  return separator && words && redactor.judgesShape(words) ? detach(words) : undefined;
}

/** The text before and after a hole. */
export type Context = [before: string, after: string];

/** For each hole that is a secret only if its value looks like one, as in `code={Code}`, its context. */
export function conditionalContexts(
  literals: string[],
  redactor: Redactor,
): (Context | undefined)[] {
  const always = hiddenProbes(literals, redactor);
  return hiddenProbes(literals, redactor, generatedProbe).map((isHidden, index) => {
    if (!isHidden || always[index]) {
      return undefined;
    }
    const before = filled(literals.slice(Math.max(0, index - 2), index + 1), plainProbe);
    const after = literals[index + 1]?.slice(0, MAX_CONTEXT_CHARS) ?? '';
    return [detach(before.slice(-MAX_CONTEXT_CHARS)), detach(after)];
  });
}

/** Whether redaction would change `value` if it stood in a text at this place. */
export function isHiddenIn([before, after]: Context, value: unknown, redactor: Redactor): boolean {
  return (
    (typeof value === 'string' || typeof value === 'number') &&
    value !== '' &&
    !redactor.text(before + value + after).includes(before.slice(-1) + value + after.charAt(0))
  );
}

/** For each hole, whether the text around it makes it a secret, as in `password={Value}`. */
export function secretsByText({ literals, holes }: ParsedTemplate, redactor: Redactor): boolean[] {
  const hidden = hiddenProbes(literals, redactor);
  let byDefault: boolean[] | undefined;
  let isInValue = false;
  let isLongValue = false;
  return holes.map((hole, index) => {
    const before = literals[index] ?? '';
    if (!hidden[index]) {
      isInValue = false;
      return false;
    }
    // In free text a value can run to the end of the line. A template shows where it ends.
    const continues =
      isInValue && (!/\s/.test(before) || (isLongValue && INSIDE_LONG_VALUE.test(before)));
    if (!continues) {
      isInValue =
        !hidden[index - 1] || hiddenProbes(literals.slice(index, index + 2), redactor)[0] === true;
      isLongValue = LONG_VALUE.test(before.slice(-128));
    }
    if (!isInValue || NO_PROSE.test(before.slice(-16)) || !describesSomethingElse(hole)) {
      return isInValue;
    }
    // A user's own rule is meant as written: `email: {User}` stays hidden.
    defaultRedactor ??= createRedactor();
    byDefault ??= hiddenProbes(literals, defaultRedactor);
    return !byDefault[index];
  });
}

const describesSomethingElse = (hole: Hole) => DESCRIBES_SOMETHING_ELSE.test(wordsOf(hole));

/** The most holes that are asked whether they name one value. */
const MAX_NAMING_HOLES = 4;

/** For each hole, the indexes of those that may give its name, as in `{Key} = {Value}`. */
export function namingHoles({ literals, holes }: ParsedTemplate): number[][] {
  const followsName = (index: number) =>
    index > 0 && index < holes.length && PAIR_SEPARATOR.test(literals[index] ?? '');
  const words = holes.map(wordsOf);
  const unpaired = words
    .flatMap((one, index) => (NAME_HOLE.test(one) && !followsName(index + 1) ? [index] : []))
    .slice(0, MAX_NAMING_HOLES);
  return holes.map((hole, index) => [
    ...(followsName(index) && !describesSomethingElse(hole) ? [index - 1] : []),
    ...(VALUE_HOLE.test(words[index] ?? '') ? unpaired : []),
  ]);
}

/** Whether `value` would be hidden under this key. The redactor remembers its verdicts. */
export function isSensitiveName(name: unknown, value: string, redactor: Redactor): name is string {
  return (
    typeof name === 'string' && redactor.walk().field(name, value) !== redactor.walk().value(value)
  );
}
