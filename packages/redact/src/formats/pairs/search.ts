/**
 * Finds the values of sensitive keys in text. It parses no format: it looks left and right of each
 * separator. So broken JSON, forms, headers, YAML, GraphQL, command lines and connection strings
 * are all covered, and everything else stays byte for byte as it was.
 */

import { isNameKey, isValueKey } from '../../keys/named-values.js';
import {
  dependsOnValue,
  judgeInUrl,
  type KeyJudge,
  type KeyVerdict,
  SECRET,
} from '../../keys/verdicts.js';
import { addIfSecret, type Finding, finding, type TextRange } from '../../text/finding.js';
import type { SearchInput } from '../../text/search-input.js';
import { findInSecret } from '../containers.js';
import { closingQuote, isQuote, stringAt } from '../quotes.js';
import { treeAt } from '../tree.js';
import { FalsePositives } from './false-positives.js';
import { keyBefore, type PairKey } from './key.js';
import { SplitPairs } from './split-pairs.js';
import { containerAt, skipToIndented, valueAt } from './value.js';

// Each is tried just after a colon.
const IN_TIME = String.raw`(?=\d\d(?:\W|Z|$))(?<=\d{4}-\d\d-\d\dT\d\d:(?:\d\d:)?)`;
const AFTER_SCHEME = '(?=//)(?<=\\bhttps?:)';
const BEFORE_PORT = String.raw`(?=\d{1,5}(?:/|$))(?<=\bhttps?://[\w.-]{1,253}:)`;
/** A colon that can separate a key from its value. */
const COLON = `:(?!${IN_TIME}|${AFTER_SCHEME}|${BEFORE_PORT})`;

export const PAIR_HINT = new RegExp(`${COLON}|[=：]|["'],|--[A-Za-z]`);

/** A doubtful value up to this length stays and is searched in turn; a longer one is hidden. */
const MAX_RESCAN_CHARS = 256;

const SEPARATOR = new RegExp(
  String.raw`=>|:=|[=：]|${COLON}|,(?<=["'],)| (?<=(?:^|\s)--[\w-]{1,64} )(?!-)`,
  'g',
);
const GRAPHQL_TYPE = /\[?[A-Z]\w{0,64}!?\]?!?(?=[\s,)=])(?: ?= ?)?/y;
/** The rest of an ARN or a URN, whose colons separate no pairs. */
const RESOURCE_NAME = /:(?:aws[\w-]*|[a-z]+):[\w:/.*+@!-]*/y;
/** A token request or a callback, in which even a short `code` is a credential. */
const OAUTH_FORM = /grant_type=authorization_code|[?&]state=/;
const OAUTH_CODE: KeyVerdict = { ...SECRET, sensitivity: 'unless-words' };
const BETWEEN_ITEMS = /[\s,]*/y;

export function findPairs(input: SearchInput, judge: KeyJudge, found: Finding[]): void {
  const { text } = input;
  let variables: Set<string> | undefined;
  let isOauth: boolean | undefined;
  let falsePositives: FalsePositives | undefined;
  /** The end of the last partly shown secret object, whose secrets are found already. */
  let searchedUntil = 0;
  const splitPairs = new SplitPairs(text, judge, (value, verdict) =>
    addIfSecret(text, value, verdict, found),
  );

  SEPARATOR.lastIndex = 0;
  for (let match = SEPARATOR.exec(text); match; match = SEPARATOR.exec(text)) {
    const separator = match[0] === '：' ? ':' : match[0];
    const key = keyBefore(text, match.index);
    if (!key) {
      continue;
    }
    if (key.name === 'arn' || key.name === 'urn') {
      RESOURCE_NAME.lastIndex = match.index;
      if (RESOURCE_NAME.test(text)) {
        SEPARATOR.lastIndex = RESOURCE_NAME.lastIndex;
        continue;
      }
    }
    let verdict = verdictFor(text, key, judge);
    if (verdict && key.name === 'code' && separator === '=') {
      isOauth ??= OAUTH_FORM.test(text);
      verdict = isOauth && dependsOnValue(verdict) ? OAUTH_CODE : verdict;
    }
    let start = skipSpace(text, match.index + separator.length, key, separator);

    if (key.name[0] === '$' && separator === ':') {
      // GraphQL declares `$password: String = "default"`, and then uses `password: $password`.
      GRAPHQL_TYPE.lastIndex = start;
      const type = GRAPHQL_TYPE.exec(text)?.[0];
      if (type) {
        variables ??= new Set();
        variables.add(key.name);
        start += type.length;
        verdict = type.includes('=') ? verdict : undefined;
      }
    } else if (!verdict && separator !== ',') {
      if (isNameKey(key.name.slice(key.name.indexOf(' ') + 1))) {
        splitPairs.noteName(key, start);
      } else if (isValueKey(key.name)) {
        verdict = splitPairs.verdictOfValue(key, start, separator);
      }
    }

    if (!verdict || variables?.has(/^\$\w+/.exec(text.slice(start, start + 64))?.[0] ?? '')) {
      continue;
    }
    falsePositives ??= new FalsePositives(text);
    if (falsePositives.isNoPair(key, separator, match.index, start, verdict)) {
      continue;
    }
    const open = containerAt(text, start);
    if (open !== undefined && (dependsOnValue(verdict) || open < searchedUntil)) {
      // `session: {…}` is no secret itself, but can have some inside.
      findInItems(text, open, verdict, found);
      continue;
    }
    const range = valueAt(input, start, key, separator);
    if (falsePositives.isNoValue(range, separator, start, verdict)) {
      continue;
    }
    splitPairs.passValue(verdict, range.end);
    const isClosed = open !== undefined && /[}\]]/.test(text.charAt(range.end - 1));
    if (isClosed && findInSecretObject(text, open, range, verdict, judge, found)) {
      searchedUntil = range.end;
    } else if (addValue(text, range, verdict, found)) {
      SEPARATOR.lastIndex = Math.max(SEPARATOR.lastIndex, range.end);
    }
  }
}

/** True if the value needs no further search. */
function addValue(text: string, range: TextRange, verdict: KeyVerdict, found: Finding[]): boolean {
  if (addIfSecret(text, range, verdict, found)) {
    return true;
  }
  const isLong = range.end - range.start > MAX_RESCAN_CHARS;
  // A string is read once. A bare value could be read again for each key inside it.
  if (!isLong || isQuote(text[range.start - 1])) {
    return false;
  }
  if (dependsOnValue(verdict)) {
    found.push(finding(range, verdict.hide, undefined));
  }
  return true;
}

/** Finds the values in a secret object. True if part of it is shown. */
function findInSecretObject(
  text: string,
  open: number,
  { end, encode }: TextRange,
  verdict: KeyVerdict,
  judge: KeyJudge,
  found: Finding[],
): boolean {
  const search = { text: text.slice(0, end), judge, found, isJson: encode !== undefined };
  const tree = treeAt(search.text, open);
  const before = found.length;
  const isShown = findInSecret(search, tree, verdict);
  // The caller hides the whole, with the name of its class or whatever else belongs to it.
  if (!isShown) {
    found.splice(before, 1);
  }
  return isShown && tree.end === end;
}

/** The strings that a list starts with, each as if it stood under the list's key. */
function findInItems(text: string, open: number, verdict: KeyVerdict, found: Finding[]): void {
  for (let at = open + 1; text[open] === '['; ) {
    BETWEEN_ITEMS.lastIndex = at;
    at = BETWEEN_ITEMS.test(text) ? BETWEEN_ITEMS.lastIndex : text.length;
    const close = isQuote(text[at]) ? closingQuote(text, at) : text.length;
    if (close === text.length) {
      return;
    }
    addIfSecret(text, stringAt(text, at, close), verdict, found);
    at = close + 1;
  }
}

function verdictFor(text: string, key: PairKey, judge: KeyJudge): KeyVerdict | undefined {
  const before = text[key.start - 1];
  const isInQuery = before === '?' || before === '&';
  const verdict = isInQuery ? judgeInUrl(judge, key.name) : judge(key.name);
  if (typeof verdict !== 'object') {
    return undefined;
  }
  // In `duplicate key: …` the word before is prose, which leaves a bare `key`.
  const isProse = verdict.sensitivity === 'if-key' && !key.isQuoted && key.name.includes(' ');
  return isProse ? undefined : verdict;
}

function skipSpace(text: string, from: number, key: PairKey, separator: string): number {
  // `password= user=ann` has an empty value; `password = x` has not.
  if (
    separator === '=' &&
    !key.isQuoted &&
    text[from - 2] !== ' ' &&
    /^ \w+=/.test(text.slice(from, from + 40))
  ) {
    return from;
  }
  let index = from;
  while (
    text[index] === ' ' ||
    text[index] === '\t' ||
    (key.isQuoted && /[\r\n]/.test(text.charAt(index)))
  ) {
    index++;
  }
  return separator === ':' ? skipToIndented(text, index, key) : index;
}
