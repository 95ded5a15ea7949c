/** Turns what the search finds in a text into the text that is shown. */
import { spare } from '../keys/shaped.js';
import type { KeyJudge } from '../keys/verdicts.js';
import { Echoes, MIN_ECHO_CHARS } from '../known/echoes.js';
import { knownSecrets } from '../known/known-secrets.js';
import { CUT_MARGIN_CHARS, MAX_STRING_CHARS } from '../limits.js';
import { REDACTED, replace } from '../rules/actions.js';
import type { Rules } from '../rules/compile.js';
import { ENCODING_HINT } from './encodings.js';
import { type Finding, valueIn } from './finding.js';
import { createTextSearch } from './search.js';

export const CUT_MARK = '…[truncated]';

/** A cut can leave the start of a secret, which no pattern matches, so a last word is cut too. */
const UNFINISHED_WORD = /[^\s"'<>,;&{}()[\]]*$/;
const UNFINISHED_NUMBER = /\d[\d -]{0,24}$/;
const MAX_UNFINISHED_CHARS = 512;

export interface TextOptions {
  /** Default: `MAX_STRING_CHARS`. */
  limit?: number;
  /** The text is only the start of something longer. */
  isCut?: boolean;
  /** The text is a form, or a query without its `?`. */
  isQuery?: boolean;
  /** The text is a statement for PostgreSQL, to which double quotes are around names. */
  isPostgres?: boolean;
}

export type RedactText = (text: string, options?: TextOptions) => string;

/** The record that a text is part of. It gets the values that are hidden in the text. */
export interface EchoHolder {
  echoes: Echoes | undefined;
}

export interface TextRedactor {
  /** @param given What the caller has found in the text already. */
  redact(text: string, options?: TextOptions, record?: EchoHolder, given?: Finding[]): string;
  /** For a text that is redacted already: hides `echoes`, or with none the known secrets. */
  hideValues(text: string, echoes?: Echoes): string;
  /** The values that only the text around them shows to be secrets. */
  secretsIn(text: string): string[];
}

export function createTextRedactor(
  rules: Rules,
  judge: KeyJudge,
  beforeSearch: (text: string) => void,
): TextRedactor {
  const search = createTextSearch(rules, judge, beforeSearch);

  const isAllowed = (value: string) =>
    rules.allowedPatterns.some((pattern) => value.match(pattern)?.[0] === value);
  const toHide = (text: string, all: Finding[]) => {
    // A value that its key hides has not always been searched itself.
    const isClean = (one: Finding) => search.find(valueIn(text, one), false).length === 0;
    const found = all.some(({ hide }) => hide === spare) ? withoutSpared(all, isClean) : all;
    const hasExemptions = rules.allowedPatterns.length > 0;
    const isHidden = (one: Finding) =>
      one.end > one.start && !(hasExemptions && isAllowed(valueIn(text, one)));
    return found.every(isHidden) ? found : found.filter(isHidden);
  };

  function redact(
    whole: string,
    options?: TextOptions,
    record?: EchoHolder,
    given?: Finding[],
  ): string {
    if (options?.isQuery) {
      return redact(`?${whole}`, { ...options, isQuery: false }, record).replace(/^\?/, '');
    }
    const limit = options?.limit ?? MAX_STRING_CHARS;
    const isCut = whole.length > limit || options?.isCut === true;
    if (!isCut && !given && !search.mayHoldSecrets(whole)) {
      return whole.toWellFormed();
    }
    const text = whole.slice(0, limit + CUT_MARGIN_CHARS);
    beforeSearch(text);
    const searched = search.find(text, isCut, options?.isPostgres);
    if (!isCut && !given && searched.length === 0) {
      return whole.toWellFormed();
    }
    const found = toHide(text, given ? given.concat(searched) : searched);
    const echoes = echoesOf(text, found, record ?? { echoes: undefined });
    const shown = apply(text, found, isCut ? safeCut(text, limit) : text.length);
    return ((echoes ? hideValues(shown, echoes) : shown) + (isCut ? CUT_MARK : '')).toWellFormed();
  }

  function hideValues(text: string, echoes?: Echoes): string {
    if (!(echoes ? echoes.mayBeIn(text) : knownSecrets.isIn(text) || ENCODING_HINT.test(text))) {
      return text;
    }
    // The rest has been hidden already, and a hash must not be hashed again.
    const found = search.findValues(text, echoes);
    return apply(text, toHide(text, found), text.length).toWellFormed();
  }

  const secretsIn = (text: string) =>
    toHide(text, search.find(text, false))
      .filter(({ by }) => by === 'context')
      .map((one) => valueIn(text, one));

  return { redact, hideValues, secretsIn };
}

/** Each finding that spares a clean value cancels one other, that of its key. A rule's then stays. */
function withoutSpared(found: Finding[], isClean: (one: Finding) => boolean): Finding[] {
  const spared = found.filter((one) => one.hide === spare && isClean(one));
  const ends = new Map(spared.map(({ start, end }) => [start, end]));
  return found.filter(
    ({ start, end, hide }) => hide !== spare && !(ends.get(start) === end && ends.delete(start)),
  );
}

function echoesOf(text: string, found: Finding[], record: EchoHolder): Echoes | undefined {
  for (const one of found) {
    if (one.by === 'context' && one.end - one.start >= MIN_ECHO_CHARS.any) {
      record.echoes ??= new Echoes();
      record.echoes.add(valueIn(text, one), one.hide);
    }
  }
  return record.echoes;
}

/** Where to cut so that no start of a secret is left, and no half of a character. */
function safeCut(text: string, limit: number): number {
  const end = Math.min(limit, text.length);
  const tail = text.slice(Math.max(0, end - MAX_UNFINISHED_CHARS), end);
  const word = UNFINISHED_WORD.exec(tail)?.[0].length ?? 0;
  const number = UNFINISHED_NUMBER.exec(tail)?.[0].length ?? 0;
  const cut = end - (word < MAX_UNFINISHED_CHARS ? Math.max(word, number) : number);
  return /[\ud800-\udbff]/.test(text.charAt(cut - 1)) ? cut - 1 : cut;
}

/** Writes `text` up to `end`. Of findings that overlap, the first and longest one is shown. */
function apply(text: string, found: Finding[], end: number): string {
  if (found.some((one, index) => index > 0 && one.start <= (found[index - 1] as Finding).start)) {
    found.sort((a, b) => a.start - b.start || b.end - a.end);
  }
  let result = '';
  let position = 0;
  for (const finding of found) {
    if (finding.start > end) {
      break;
    }
    if (finding.start >= position) {
      const shown =
        finding.hide === replace ? REDACTED : (finding.hide(valueIn(text, finding)) ?? '');
      result +=
        text.slice(position, finding.start) + (finding.encode ? finding.encode(shown) : shown);
    }
    position = Math.max(position, finding.end);
  }
  return result + text.slice(position, Math.max(position, end));
}
